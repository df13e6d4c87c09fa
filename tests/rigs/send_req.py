"""Writes an M-Send.req whose parts have whatever types and names a scenario wants."""

from phone import Part

MESSAGE_TYPE_SEND_REQ = b"\x8c\x80"
TRANSACTION_ID = b"\x98"
VERSION_1_2 = b"\x8d\x92"
FROM_INSERT_ADDRESS = b"\x89\x01\x81"
TO = b"\x97"
CONTENT_TYPE_MIXED = b"\x84\xa3"
CONTENT_LOCATION = b"\x8e"


def send_req(recipient: str, parts: list[Part]) -> bytes:
    pdu = MESSAGE_TYPE_SEND_REQ + TRANSACTION_ID + text("1") + VERSION_1_2 + FROM_INSERT_ADDRESS
    pdu += TO + text(f"{recipient}/TYPE=PLMN") + CONTENT_TYPE_MIXED + uintvar(len(parts))
    for part in parts:
        headers = text(part.media_type) + CONTENT_LOCATION + text(part.name)
        pdu += uintvar(len(headers)) + uintvar(len(part.data)) + headers + part.data
    return pdu


def text(value: str) -> bytes:
    encoded = value.encode()
    quote = b"\x7f" if encoded[:1] >= b"\x80" else b""
    return quote + encoded + b"\0"


def uintvar(number: int) -> bytes:
    octets = [number & 0x7F]
    while number := number >> 7:
        octets.insert(0, number & 0x7F | 0x80)
    return bytes(octets)
