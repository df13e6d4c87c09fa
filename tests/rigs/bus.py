"""Runs a private D-Bus, and is a client of it. No other file uses GLib."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from gi.repository import Gio, GLib  # type: ignore[import]

from rig import TIMEOUT_SECONDS, Rig, in_background, wait_until

Variant = GLib.Variant
Properties = dict[str, Any]
# A handler gets the arguments of a call, and returns a Variant or None.
Handler = Callable[..., Any]

CONFIG = """<busconfig>
  <listen>{address}</listen>
  <policy context="default">
    <allow send_destination="*"/> <allow receive_sender="*"/> <allow own="*"/>
  </policy>
</busconfig>"""


class Signal(NamedTuple):
    name: str
    path: str
    arguments: tuple[Any, ...]


class Method(NamedTuple):
    arguments_xml: str
    handler: Handler


def serve_buses() -> None:
    """Starts the thread that handles the calls and signals of every bus."""
    in_background(GLib.MainLoop().run)


class Bus:
    """A bus records every signal that is sent on it."""

    def __init__(self, rig: Rig, name: str) -> None:
        socket, config = rig.folder / name, rig.folder / f"{name}.conf"
        self.address = f"unix:path={socket}"
        self.signals: list[Signal] = []
        config.write_text(CONFIG.format(address=self.address))
        rig.start(name, "dbus-daemon", "--nofork", "--print-address", f"--config-file={config}")
        wait_until(f"{name} listens", lambda: self.address in rig.log(name))
        flags = Gio.DBusConnectionFlags
        self._connection = Gio.DBusConnection.new_for_address_sync(
            self.address, flags.AUTHENTICATION_CLIENT | flags.MESSAGE_BUS_CONNECTION, None, None
        )
        self._connection.signal_subscribe(None, None, None, None, None, 0, self._record)

    def _record(
        self, _connection: Any, _sender: str, path: str, _interface: str, name: str, body: Any
    ) -> None:
        self.signals.append(Signal(name, path, body.unpack()))

    def heard(self, name: str) -> list[Signal]:
        return [signal for signal in self.signals if signal.name == name]

    def call(self, service: str, path: str, interface: str, method: str, body: Any) -> Any:
        """Calls a method, and returns its first result."""
        results = self._connection.call_sync(
            service, path, interface, method, body, None, 0, TIMEOUT_SECONDS * 1000, None
        )
        return results.unpack()[0]

    def emit(self, path: str, interface: str, name: str, body: Any) -> None:
        self._connection.emit_signal(None, path, interface, name, body)

    def own(self, service: str) -> None:
        daemon = "org.freedesktop.DBus"
        self.call(daemon, "/", daemon, "RequestName", Variant("(su)", (service, 0)))

    def export(
        self,
        path: str,
        interface: str,
        properties: Properties,
        methods: Mapping[str, Method] | None = None,
    ) -> None:
        """Offers an object. Its callers see later changes to the values in `properties`."""
        offered = methods or {}

        def on_call(*details: Any) -> None:
            name, body, invocation = details[-3:]
            invocation.return_value(offered[name].handler(*body.unpack()))

        def on_get(*details: Any) -> Any:
            return properties[details[-1]]

        description = describe(interface, properties, offered)
        self._connection.register_object(path, description, on_call, on_get, None)


def describe(interface: str, properties: Properties, methods: Mapping[str, Method]) -> Any:
    """Returns the introspection data that GLib needs to export an interface."""
    members = [
        f'<property name="{name}" type="{value.get_type_string()}" access="read"/>'
        for name, value in properties.items()
    ]
    members += [
        f'<method name="{name}">{method.arguments_xml}</method>' for name, method in methods.items()
    ]
    xml = f'<node><interface name="{interface}">{"".join(members)}</interface></node>'
    return Gio.DBusNodeInfo.new_for_xml(xml).interfaces[0]
