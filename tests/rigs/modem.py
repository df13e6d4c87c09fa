"""Stands in for ModemManager, from which mmsd-tng learns of its data link and of new SMS."""

import itertools
import threading
from typing import Any

from bus import Bus, Method, Properties, Variant
from rig import GATEWAY

SERVICE = "org.freedesktop.ModemManager1"
MESSAGING = f"{SERVICE}.Modem.Messaging"
ROOT = "/org/freedesktop/ModemManager1"
MODEM, SIM, BEARER = f"{ROOT}/Modem/0", f"{ROOT}/SIM/0", f"{ROOT}/Bearer/0"
APN, INTERFACE = "internet", "wwan0"

# These are values of ModemManager's enumerations.
MODEM_CONNECTED = 11
IP_METHOD_UNKNOWN, IP_METHOD_STATIC = 0, 2
SMS_RECEIVED = 3
SMS_DELIVER = 1


class Modem:
    """The modem has one SIM and one connected bearer."""

    def __init__(self, bus: Bus, number: str, imsi: str, address: str) -> None:
        self._bus = bus
        self._serial = itertools.count()
        self._messages_lock = threading.Lock()
        self._messaging: Properties = {"Messages": Variant("ao", [])}
        self._modem: Properties = {
            "State": Variant("i", MODEM_CONNECTED),
            "Sim": Variant("o", SIM),
            "Bearers": Variant("ao", [BEARER]),
            "OwnNumbers": Variant("as", [number]),
            "MaxActiveBearers": Variant("u", 1),
        }
        sim = {"Imsi": Variant("s", imsi), "OperatorIdentifier": Variant("s", imsi[:6])}
        objects = Method('<arg type="a{oa{sa{sv}}}" direction="out"/>', self._managed_objects)
        delete = Method('<arg type="o" direction="in"/>', self._delete)
        bus.export(ROOT, "org.freedesktop.DBus.ObjectManager", {}, {"GetManagedObjects": objects})
        bus.export(MODEM, f"{SERVICE}.Modem", self._modem)
        bus.export(MODEM, MESSAGING, self._messaging, {"Delete": delete})
        bus.export(SIM, f"{SERVICE}.Sim", sim)
        bus.export(BEARER, f"{SERVICE}.Bearer", bearer_properties(address))
        bus.own(SERVICE)

    def receive(self, push: bytes) -> None:
        """Shows a WAP push as ModemManager does: as one SMS, joined and without its headers."""
        path = f"{ROOT}/SMS/{next(self._serial)}"
        sms = {
            "State": Variant("u", SMS_RECEIVED),
            "PduType": Variant("u", SMS_DELIVER),
            "Number": Variant("s", "100"),
            "Text": Variant("s", ""),
            "Data": Variant("ay", push),
        }
        self._bus.export(path, f"{SERVICE}.Sms", sms)
        with self._messages_lock:
            self._set_messages([*self._messaging["Messages"].unpack(), path])
        self._bus.emit(MODEM, MESSAGING, "Added", Variant("(ob)", (path, True)))

    def _delete(self, path: str) -> None:
        with self._messages_lock:
            paths = self._messaging["Messages"].unpack()
            self._set_messages([other for other in paths if other != path])

    def _set_messages(self, paths: list[str]) -> None:
        self._messaging["Messages"] = Variant("ao", paths)
        change = Variant("(sa{sv}as)", (MESSAGING, self._messaging, []))
        self._bus.emit(MODEM, "org.freedesktop.DBus.Properties", "PropertiesChanged", change)

    def _managed_objects(self) -> Any:
        interfaces = {f"{SERVICE}.Modem": self._modem, MESSAGING: self._messaging}
        return Variant("(a{oa{sa{sv}}})", [{MODEM: interfaces}])


def bearer_properties(address: str) -> Properties:
    ipv4 = {
        "method": Variant("u", IP_METHOD_STATIC),
        "address": Variant("s", address),
        "prefix": Variant("u", 32),
        "dns1": Variant("s", GATEWAY),
    }
    return {
        "Interface": Variant("s", INTERFACE),
        "Connected": Variant("b", True),
        "Properties": Variant("a{sv}", {"apn": Variant("s", APN)}),
        "Ip4Config": Variant("a{sv}", ipv4),
        "Ip6Config": Variant("a{sv}", {"method": Variant("u", IP_METHOD_UNKNOWN)}),
    }
