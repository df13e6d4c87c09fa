"""Two mmsd-tng handsets get their notifications through OsmoMSC in SMPP's transaction mode.

Usage: MMSC=target/debug/mmsc /usr/bin/python3 -B tests/rigs/check_osmo_transaction.py

It needs what check_osmo.py needs, except for tshark.
"""

import time

from osmo_network import RECIPIENT, SENDER, Network
from osmocom import stored_validities
from rig import Rig, run, wait_until

# OsmoMSC answers a submit when it gives up paging, after 10 s. The timeout is shorter than that,
# so that it is sure to pass first.
CONFIG = """
[push.smpp]
messaging_mode = "transaction"
timeout = "7s"
"""


def check_phone_that_was_off(rig: Rig, network: Network) -> None:
    server = network.server
    network.mme.detach(network.recipient_radio)
    began = time.monotonic()
    server.send(SENDER, RECIPIENT, "while off")
    rig.check_eventually(
        "the log names OsmoMSC's refusal of a detached phone",
        lambda: bool(server.log_lines("ESME_RINVDSTADR")),
        True,
    )
    wait_until(
        "OsmoMSC has refused the push three times",
        lambda: rig.log("osmo-msc").count("SUBMIT-SM for unknown subscriber") >= 3,
    )
    seconds = time.monotonic() - began
    rig.check(f"the retries wait 1 s and then 2 s, here {seconds:.1f} s", seconds >= 3, True)
    rig.check("OsmoMSC stores nothing", stored_validities(rig, RECIPIENT), [])
    network.mme.attach(network.recipient_radio)
    network.check_arrives_once("a phone that was off gets the message once", "while off")


def check_phone_that_ignores_paging(rig: Rig, network: Network) -> None:
    server, radio = network.server, network.recipient_radio
    radio.pagings_to_ignore = 1
    server.send(SENDER, RECIPIENT, "out of reach")
    wait_until("the phone is paged", lambda: radio.pagings_to_ignore == 0)
    server.send(RECIPIENT, SENDER, "meanwhile")
    network.sender.wait_for(b"meanwhile")
    rig.check(
        "another phone is served while a submit is unanswered",
        network.recipient.messages_with(b"out of reach"),
        [],
    )
    network.check_arrives_once("a phone that ignored paging gets the message once", "out of reach")
    rig.check("its submit has timed out", bool(server.log_lines("the SMSC has not answered")), True)
    outages = server.log_lines("lost the SMSC") + server.log_lines("the link is down")
    rig.check("the link stays up", outages, [])
    rig.check("the server binds only once", rig.log("osmo-msc").count("Rx BIND"), 1)


def scenario(rig: Rig) -> None:
    network = Network(rig, CONFIG)
    network.start_server()
    network.check_picture()
    check_phone_that_was_off(rig, network)
    check_phone_that_ignores_paging(rig, network)


if __name__ == "__main__":
    run(scenario)
