//! Real MMS clients: mmsd-tng handsets, alone and behind OsmoMSC. The scenarios are the scripts in
//! `tests/rigs`, each of which makes its own network namespace.

use super::rigs::run_rig;

#[test]
#[ignore = "needs mmsd-tng, libfaketime, and the right to make network namespaces"]
fn handsets_exchange_pictures_groups_and_reports() {
    run_rig("check_mmsd.py");
}

#[test]
#[ignore = "needs mmsd-tng, OsmoMSC, tshark, libfaketime, and the right to make network namespaces"]
fn a_handset_gets_a_message_once_when_osmomsc_stores_and_forwards() {
    run_rig("check_osmo.py");
}

#[test]
#[ignore = "needs mmsd-tng, OsmoMSC, libfaketime, and the right to make network namespaces"]
fn a_handset_gets_a_message_once_in_osmomscs_transaction_mode() {
    run_rig("check_osmo_transaction.py");
}
