"""Two mmsd-tng handsets get their notifications through OsmoMSC, which stores and forwards them.

Usage: MMSC=target/debug/mmsc /usr/bin/python3 -B tests/rigs/check_osmo.py

It needs what check_mmsd.py needs, and the Debian packages osmo-msc, osmo-hlr, tshark, gcc and
libc6-dev.
"""

from datetime import timedelta

from mme import Radio
from osmo_network import (
    ALSO_NEVER_FETCHES,
    NEVER_FETCHES,
    NO_MMS,
    NOT_IN_HLR,
    RECIPIENT,
    SENDER,
    SUBJECT,
    Network,
)
from osmocom import stored_validities
from rig import Rig, run, wait_until
from server import Server
from sms import HAS_HEADER

DELIVERED = "the SMSC reports DELIVRD"
SEGMENTS_WITH_SUBJECT = 2
# These are the default waits of `push.retry`.
RETRY_WAITS = [timedelta(minutes=minutes) for minutes in (2, 10, 60, 360)]
# The low bits of an SMS's first octet give its type, and are 0 for SMS-DELIVER.
SMS_TYPE_MASK = 0x03


def check_bind(rig: Rig, server: Server) -> None:
    rig.check("mmsc check binds", server.check().returncode, 0)
    refused = server.check({"MMSC_PUSH__URL": "smpp://mmsc:wrong@127.0.0.1:2775"})
    rig.check(
        "mmsc check names a wrong password",
        "password in push.url is wrong" in refused.stdout + refused.stderr,
        True,
    )


def check_short_messages(rig: Rig, network: Network) -> None:
    """Looks at the SMS of the picture's notification and report, and at a pickup text."""
    received = network.recipient_radio.short_messages + network.sender_radio.short_messages
    rig.check(
        "three SMS-DELIVERs have a header, PID 0, DCS 4, WAP's ports and at most 140 octets",
        [
            (
                sms.first_octet & (HAS_HEADER | SMS_TYPE_MASK),
                sms.protocol_id,
                sms.data_coding,
                sms.ports(),
                sms.user_data_length <= 140,
            )
            for sms in received
        ],
        [(HAS_HEADER, 0, 4, (9200, 2948), True)] * 3,
    )
    radio = network.mme.add_radio(NO_MMS)
    network.server.send(SENDER, NO_MMS, "link")
    wait_until("the phone without MMS has an SMS", lambda: radio.short_messages)
    fields = ["mmse.message_type", "gsm_sms.sms_text", "_ws.expert.message"]
    rows = network.mme.dissect("mmse || gsm_sms.sms_text", *fields)
    opening = "You have a picture message"
    rig.check(
        "Wireshark reads a notification, a report and a pickup text, and finds no fault",
        [(message_type, text[:len(opening)], faults) for message_type, text, faults in rows],
        [("0x82", "", ""), ("0x86", "", ""), ("", opening, "")],
    )


def check_receipts(rig: Rig, network: Network) -> None:
    server = network.server
    rig.check_eventually(
        "OsmoMSC sends receipts, and they are acknowledged",
        lambda: "Rx DELIVER-SM RESP (No Error)" in rig.log("osmo-msc"),
        True,
    )
    rig.check_eventually(
        "the receipts of the picture's notification and of its report are logged",
        lambda: len(server.log_lines(DELIVERED, RECIPIENT)),
        SEGMENTS_WITH_SUBJECT + 1,
    )
    # OsmoMSC sends receipts to the latest bind only, and to none once that one has ended.
    rig.check("mmsc check passes beside the running server", server.check().returncode, 0)
    message_id = server.send(SENDER, RECIPIENT, "after the check", "--subject", SUBJECT)
    rig.check_eventually(
        "receipts still come after mmsc check",
        lambda: len(server.log_lines(DELIVERED, message_id)),
        SEGMENTS_WITH_SUBJECT,
    )
    wait_until("the message is retrieved", lambda: server.log_lines("Retrieved", message_id))


def check_validity(rig: Rig, server: Server) -> None:
    server.send(SENDER, NOT_IN_HLR, "for an hour", "--expiry", "1h")
    validity = wait_until("OsmoMSC has the push", lambda: stored_validities(rig, NOT_IN_HLR))[0]
    # OsmoMSC rounds the validity down to whole minutes.
    rig.check(
        f"OsmoMSC keeps the push of a one-hour message for an hour at most, here {validity}",
        timedelta(minutes=58) <= validity <= timedelta(hours=1),
        True,
    )


def send_in_two_segments(server: Server, recipient: str, text: str) -> str:
    """Returns the ID of a new message, once OsmoMSC has its notification."""
    message_id = server.send(SENDER, recipient, text, "--subject", SUBJECT)
    wait_until(f"{recipient} is notified", lambda: server.log_lines("notified", message_id))
    return message_id


def wait_for_receipts(server: Server, message_id: str, pushes: int) -> None:
    wait_until(
        f"the server has the receipts of push {pushes}",
        lambda: len(server.log_lines(DELIVERED, message_id)) >= pushes * SEGMENTS_WITH_SUBJECT
        and len(server.log_lines("notified", message_id)) >= pushes,
    )


def skip_past_every_retry(rig: Rig, network: Network) -> None:
    """Moves the clock on, with a silent phone as the proof that each retry has become due."""
    server, witness = network.server, network.mme.add_radio(NEVER_FETCHES)
    message_id = send_in_two_segments(server, NEVER_FETCHES, "never fetched")
    for pushes, wait in enumerate(RETRY_WAITS, start=1):
        wait_for_receipts(server, message_id, pushes)
        server.advance_clock(wait)
    wait_for_receipts(server, message_id, len(RETRY_WAITS) + 1)
    rig.check(
        "a silent phone whose receipts come is notified again after each wait",
        len(witness.pushes),
        len(RETRY_WAITS) + 1,
    )


def check_retry_after_late_receipt(
    rig: Rig, network: Network, radio: Radio, message_id: str
) -> None:
    """Follows a phone that has just got its push hours late, and does not fetch the message."""
    server, half_wait = network.server, RETRY_WAITS[0] / 2
    wait_for_receipts(server, message_id, 1)
    server.advance_clock(half_wait)
    # The marker's round trip gives a wrong retry the time to reach OsmoMSC.
    wait_for_receipts(server, send_in_two_segments(server, RECIPIENT, "half-way marker"), 1)
    notified = server.log_lines("notified", message_id)
    rig.check("a late receipt starts the wait for the next notification", len(notified), 1)
    server.advance_clock(half_wait)
    rig.check_eventually("that notification comes after the wait", lambda: len(radio.pushes), 2)


def check_phones_that_were_off(rig: Rig, network: Network) -> None:
    server, mme = network.server, network.mme
    silent_radio = mme.add_radio(ALSO_NEVER_FETCHES)
    mme.detach(network.recipient_radio)
    mme.detach(silent_radio)
    send_in_two_segments(server, RECIPIENT, "while off")
    silent_id = send_in_two_segments(server, ALSO_NEVER_FETCHES, "while off")
    skip_past_every_retry(rig, network)
    rig.check(
        "OsmoMSC has one notification for a phone that has been off for hours",
        len(stored_validities(rig, RECIPIENT)),
        SEGMENTS_WITH_SUBJECT,
    )
    mme.attach(network.recipient_radio)
    mme.attach(silent_radio)
    # An attach over SGs does not make OsmoMSC look at its queue, but any new SMS does.
    server.send(RECIPIENT, SENDER, "any message")
    network.check_arrives_once("a phone that was off gets the message once", "while off")
    check_retry_after_late_receipt(rig, network, silent_radio, silent_id)


def scenario(rig: Rig) -> None:
    network = Network(rig)
    check_bind(rig, network.server)
    network.start_server()
    network.check_picture()
    check_short_messages(rig, network)
    check_receipts(rig, network)
    check_validity(rig, network.server)
    check_phones_that_were_off(rig, network)


if __name__ == "__main__":
    run(scenario)
