"""Stands in for an MME and its phones' radios, which reach OsmoMSC over SGs (3GPP TS 29.118)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

from osmocom import SGS_PORT, connect_to_sgs, imsi_of
from rig import Rig, in_background, output_of, wait_until
from sms import PushJoiner, Sms, read_elements, read_sms


class Kind(IntEnum):
    """These are the types of SGs messages."""

    PAGING_REQUEST = 0x01
    SERVICE_REQUEST = 0x06
    DOWNLINK_UNITDATA = 0x07
    UPLINK_UNITDATA = 0x08
    LOCATION_UPDATE_REQUEST = 0x09
    LOCATION_UPDATE_ACCEPT = 0x0A
    TMSI_REALLOCATION_COMPLETE = 0x0C
    IMSI_DETACH_INDICATION = 0x13
    IMSI_DETACH_ACK = 0x14
    RESET_INDICATION = 0x15
    RESET_ACK = 0x16


class Tag(IntEnum):
    """These are the tags of the elements in SGs messages."""

    IMSI = 0x01
    LOCATION_AREA = 0x04
    MME_NAME = 0x09
    UPDATE_TYPE = 0x0A
    NEW_TMSI = 0x0E
    DETACH_TYPE = 0x11
    NAS_MESSAGE = 0x16
    SERVICE = 0x20


def element(tag: Tag, value: bytes) -> bytes:
    return bytes([tag, len(value)]) + value


LABELS = b"mmec01.mmegi0001.mme.epc.mnc070.mcc999.3gppnetwork.org".split(b".")
MME_NAME = element(Tag.MME_NAME, b"".join(bytes([len(label)]) + label for label in LABELS))
LOCATION_AREA = element(Tag.LOCATION_AREA, bytes.fromhex("99f9070001"))
IMSI_ATTACH = element(Tag.UPDATE_TYPE, b"\x01")
DETACH_BY_PHONE = element(Tag.DETACH_TYPE, b"\x02")

# These values belong to the layers that carry an SMS to a phone (3GPP TS 24.011).
PROTOCOL_MASK, PROTOCOL_SMS, REPLY_FLAG = 0x0F, 0x09, 0x80
CP_DATA, CP_ACK, RP_ACK = 0x01, 0x04, 0x02


@dataclass
class Radio:
    """A radio is what the MME knows of one phone, with all that the phone has received."""

    number: str
    on_push: Callable[[bytes], None] | None
    attached: bool = False
    pagings: int = 0
    pagings_to_ignore: int = 0
    short_messages: list[Sms] = field(default_factory=list)
    pushes: list[bytes] = field(default_factory=list)
    joiner: PushJoiner = field(default_factory=PushJoiner)

    def identity(self) -> bytes:
        """Returns the IMSI in swapped BCD. The leading 9 marks an IMSI of odd length."""
        digits = "9" + imsi_of(self.number)
        return bytes.fromhex("".join(high + low for low, high in zip(digits[::2], digits[1::2])))

    def receive(self, sms: Sms) -> None:
        self.short_messages.append(sms)
        if push := self.joiner.add(sms):
            self.pushes.append(push)
            if self.on_push:
                self.on_push(push)


class Mme:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._link = connect_to_sgs()
        self._radios: dict[bytes, Radio] = {}
        self._received: list[bytes] = []
        in_background(self._serve)

    def add_radio(self, number: str, on_push: Callable[[bytes], None] | None = None) -> Radio:
        """Returns the radio of a new phone, which is attached."""
        radio = Radio(number, on_push)
        self._radios[radio.identity()] = radio
        self.attach(radio)
        return radio

    def attach(self, radio: Radio) -> None:
        self._send(Kind.LOCATION_UPDATE_REQUEST, radio, MME_NAME, IMSI_ATTACH, LOCATION_AREA)
        wait_until(f"{radio.number} is attached", lambda: radio.attached)

    def detach(self, radio: Radio) -> None:
        self._send(Kind.IMSI_DETACH_INDICATION, radio, MME_NAME, DETACH_BY_PHONE)
        wait_until(f"{radio.number} is detached", lambda: not radio.attached)

    def dissect(self, display_filter: str, *fields: str) -> list[list[str]]:
        """Returns the fields that Wireshark reads in the messages that OsmoMSC has sent."""
        capture = self._rig.folder / "sgs.pcap"
        dump = "".join(f"0000 {message.hex(' ')}\n" for message in self._received)
        output_of("text2pcap", "-q", "-S", f"{SGS_PORT},{SGS_PORT},0", "-", capture, stdin=dump)
        columns = [f"-e{name}" for name in fields]
        # Wireshark reads preferences from the home folder, and the caller's must not count.
        tshark = ["env", f"HOME={self._rig.folder}", "tshark", "-n"]
        table = output_of(*tshark, "-r", capture, "-Y", display_filter, "-Tfields", *columns)
        return [row.split("\t") for row in table.splitlines()]

    def _send(self, kind: Kind, radio: Radio, *elements: bytes) -> None:
        self._link.send(bytes([kind]) + element(Tag.IMSI, radio.identity()) + b"".join(elements))

    def _serve(self) -> None:
        while message := self._link.recv(4096):
            self._received.append(message)
            kind, elements = message[0], read_elements(message[1:])
            if kind == Kind.RESET_INDICATION:
                self._link.send(bytes([Kind.RESET_ACK]) + MME_NAME)
            elif Tag.IMSI in elements:
                self._handle(kind, self._radios[elements[Tag.IMSI]], elements)

    def _handle(self, kind: int, radio: Radio, elements: dict[int, bytes]) -> None:
        if kind == Kind.LOCATION_UPDATE_ACCEPT:
            if Tag.NEW_TMSI in elements:
                self._send(Kind.TMSI_REALLOCATION_COMPLETE, radio)
            radio.attached = True
        elif kind == Kind.IMSI_DETACH_ACK:
            radio.attached = False
        elif kind == Kind.PAGING_REQUEST:
            radio.pagings += 1
            if radio.pagings_to_ignore:
                radio.pagings_to_ignore -= 1
            elif radio.attached:
                self._send(Kind.SERVICE_REQUEST, radio, element(Tag.SERVICE, elements[Tag.SERVICE]))
        elif kind == Kind.DOWNLINK_UNITDATA:
            self._handle_nas(radio, elements[Tag.NAS_MESSAGE])

    def _handle_nas(self, radio: Radio, nas: bytes) -> None:
        """Acknowledges an SMS on both of its layers, and gives it to the phone."""
        if nas[0] & PROTOCOL_MASK != PROTOCOL_SMS or nas[1] != CP_DATA:
            return
        transaction, rp_data = nas[0] | REPLY_FLAG, nas[3:]
        reference, centre_octets = rp_data[1:3]
        rp_ack = [RP_ACK, reference]
        for reply in ([transaction, CP_ACK], [transaction, CP_DATA, len(rp_ack), *rp_ack]):
            self._send(Kind.UPLINK_UNITDATA, radio, element(Tag.NAS_MESSAGE, bytes(reply)))
        # The service centre is followed by an empty destination and by the TPDU's length.
        radio.receive(read_sms(rp_data[3 + centre_octets + 2:]))
