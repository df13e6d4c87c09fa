"""Reads SMS-DELIVER (3GPP TS 23.040), and joins the segments of a WAP push as a modem does."""

from typing import NamedTuple

HAS_HEADER = 0x40
TIME_STAMP_OCTETS = 7
# These are the tags of a user data header's elements.
CONCATENATION, PORTS = 0x00, 0x05
WAP_PUSH_PORT = 2948


class Sms(NamedTuple):
    first_octet: int
    protocol_id: int
    data_coding: int
    user_data_length: int
    header: dict[int, bytes]
    body: bytes

    def ports(self) -> tuple[int, int]:
        """Returns the source and destination ports, which are 0 if the header has none."""
        ports = self.header.get(PORTS, bytes(4))
        return int.from_bytes(ports[2:], "big"), int.from_bytes(ports[:2], "big")


def read_elements(data: bytes) -> dict[int, bytes]:
    """Reads elements that each have one octet of tag, one octet of length, and a value."""
    elements = {}
    while data:
        tag, end = data[0], 2 + data[1]
        elements[tag], data = data[2:end], data[end:]
    return elements


def read_sms(tpdu: bytes) -> Sms:
    first_octet, sender_digits = tpdu[:2]
    after_sender = tpdu[3 + (sender_digits + 1) // 2:]
    protocol_id, data_coding = after_sender[:2]
    after_time = after_sender[2 + TIME_STAMP_OCTETS:]
    length, body = after_time[0], after_time[1:]
    header = {}
    if first_octet & HAS_HEADER:
        header_end = 1 + body[0]
        header, body = read_elements(body[1:header_end]), body[header_end:]
    return Sms(first_octet, protocol_id, data_coding, length, header, body)


class PushJoiner:
    """A joiner holds the segments that one phone has of its incomplete pushes."""

    def __init__(self) -> None:
        self._segments: dict[int, dict[int, bytes]] = {}

    def add(self, sms: Sms) -> bytes | None:
        """Returns the push that this SMS completes, if there is one."""
        if sms.ports()[1] != WAP_PUSH_PORT:
            return None
        if CONCATENATION not in sms.header:
            return sms.body
        reference, count, index = sms.header[CONCATENATION]
        segments = self._segments.setdefault(reference, {})
        segments[index] = sms.body
        if len(segments) < count:
            return None
        del self._segments[reference]
        return b"".join(body for _index, body in sorted(segments.items()))
