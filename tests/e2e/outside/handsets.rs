//! Real MMS clients: mmsd-tng handsets, alone and behind OsmoMSC. The scenarios are the scripts in
//! `tests/rigs`, each of which makes its own network namespace.

use std::path::Path;
use std::process::Command;

use crate::support::*;

fn run_rig(script: &str) {
    let rigs = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/rigs"));
    // Another Python may come first in the path, and only Debian's has python3-gi.
    let output = Command::new("/usr/bin/python3")
        .arg("-B")
        .arg(rigs.join(script))
        .env("MMSC", mmsc().get_program())
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
}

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
