"""Runs a handset: the real mmsd-tng, in a network namespace of its own, over a mock modem."""

import itertools
import os
from pathlib import Path
from typing import NamedTuple

from bus import Bus, Properties, Variant
from modem import APN, INTERFACE, Modem
from rig import GATEWAY, Process, Rig, output_of, stop, wait_until

SETTINGS = """[Modem Manager]
CarrierMMSC={url}
MMS_APN={apn}
CarrierMMSProxy={proxy}
DefaultModemNumber=NULL
AutoProcessOnConnection=true
AutoProcessSMSWAP=true
IMSI={imsi}

[Settings]
UseDeliveryReports=false
TotalMaxAttachmentSize=5000000
MaxAttachments=25
AutoCreateSMIL=true
ForceCAres=true
"""


class Part(NamedTuple):
    name: str
    media_type: str
    data: bytes


class Message(NamedTuple):
    """This is a message as mmsd-tng shows it to a chat program."""

    sender: str | None
    recipients: list[str]
    subject: str | None
    smil: str
    contents: list[bytes]
    media_types: list[str]


def text_part(words: str) -> Part:
    return Part("text.txt", "text/plain", words.encode())


class Phone:
    """Phone N has the number +1202555010N and the address 10.45.0.(N + 1)."""

    def __init__(self, rig: Rig, index: int, url: str, proxy: str = "NULL") -> None:
        self.name = f"phone{index}"
        self.number = f"+1202555010{index}"
        self._rig = rig
        self._home = rig.folder / self.name
        self._serial = itertools.count()
        address, imsi = f"10.45.0.{index + 1}", f"31026000000000{index}"
        settings = self._home / ".mms/modemmanager/mms"
        settings.parent.mkdir(parents=True)
        settings.write_text(SETTINGS.format(url=url, apn=APN, proxy=proxy, imsi=imsi))
        self._in_namespace = make_namespace(rig, self.name, address)
        self._bus = Bus(rig, f"{self.name}-bus")
        self.modem = Modem(self._bus, self.number, imsi, address)
        self._daemon = self._boot()

    def _boot(self) -> Process:
        env = {
            "HOME": str(self._home),
            "G_MESSAGES_DEBUG": "all",
            "GIO_USE_PROXY_RESOLVER": "dummy",
            "DBUS_SYSTEM_BUS_ADDRESS": self._bus.address,
            "DBUS_SESSION_BUS_ADDRESS": self._bus.address,
        }
        command = [*self._in_namespace, "stdbuf", "-oL", "mmsdtng", "-d"]
        return self._rig.start(self.name, *command, env=env)

    def wait_until_ready(self) -> None:
        """Waits for mmsd-tng's first search of the modem, before which it overlooks new SMS."""
        wait_until(
            f"{self.name} is ready", lambda: "Searching for all SMS" in self._rig.log(self.name)
        )

    def reboot(self) -> None:
        """Restarts mmsd-tng, and waits until it can send."""
        stop(self._daemon)
        self._bus.signals.clear()
        self._daemon = self._boot()
        wait_until(f"{self.name} is up again", lambda: self._bus.heard("ServiceAdded"))

    def send(
        self, recipients: list[str], parts: list[Part], subject: str = "", report: bool = False
    ) -> str:
        """Hands a message to mmsd-tng, and returns its object path."""
        files = []
        for part in parts:
            file = self._home / f"part{next(self._serial)}"
            file.write_bytes(part.data)
            files.append((part.name, part.media_type, str(file)))
        options = {"DeliveryReport": Variant("b", report)}
        if subject:
            options["Subject"] = Variant("s", subject)
        path: str = self._bus.call(
            "org.ofono.mms",
            "/org/ofono/mms/modemmanager",
            "org.ofono.mms.Service",
            "SendMessage",
            Variant("(asva(sss))", (recipients, Variant("a{sv}", options), files)),
        )
        return path

    def statuses(self, path: str) -> list[str]:
        """Returns each status that a sent message has had, in order."""
        changes = self._bus.heard("PropertyChanged")
        return [change.arguments[1] for change in changes if change.path == path]

    def messages_with(self, content: bytes) -> list[Message]:
        """Returns the received messages that have a part with these bytes."""
        added = [signal.arguments[1] for signal in self._bus.heard("MessageAdded")]
        received = [read_message(each) for each in added if each.get("Status") == "received"]
        return [message for message in received if content in message.contents]

    def wait_for(self, content: bytes) -> Message:
        """Returns the first message that has a part with these bytes, once it has arrived."""
        what = f"{self.name} has a message with {content[:40]!r}"
        return wait_until(what, lambda: self.messages_with(content))[0]


def read_message(properties: Properties) -> Message:
    contents = [
        Path(file).read_bytes()[offset:offset + length]
        for _name, _media_type, file, offset, length in properties.get("Attachments", [])
    ]
    return Message(
        sender=properties.get("Sender"),
        recipients=properties.get("Recipients", []),
        subject=properties.get("Subject"),
        smil=properties.get("Smil", ""),
        contents=contents,
        media_types=[attachment[1] for attachment in properties.get("Attachments", [])],
    )


def make_namespace(rig: Rig, name: str, address: str) -> list[str]:
    """Makes a namespace with a link to the gateway, and returns the command that enters it."""
    holder = rig.start(f"{name}-namespace", "unshare", "--net", "sleep", "infinity")
    namespace = f"/proc/{holder.pid}/ns/net"
    ours = os.readlink("/proc/self/ns/net")
    wait_until(f"{name} has a namespace", lambda: os.readlink(namespace) != ours)
    enter = ["nsenter", f"--net={namespace}"]
    peer = ["peer", "name", INTERFACE, "netns", str(holder.pid)]
    output_of("ip", "link", "add", name, "type", "veth", *peer)
    output_of("ip", "address", "add", GATEWAY, "peer", address, "dev", name)
    output_of("ip", "link", "set", name, "up")
    output_of(*enter, "ip", "address", "add", address, "peer", GATEWAY, "dev", INTERFACE)
    output_of(*enter, "ip", "link", "set", INTERFACE, "up")
    return enter
