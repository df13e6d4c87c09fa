"""Runs the server for the mail rig, with `mmsc receive` and `mmsc forward` as its handsets."""

from rig import GATEWAY, listens, stop, wait_until
from server import ADDRESS, PORT, Server


class MailGateway(Server):
    """Unlike `start`, `serve` runs it in real time, and can be called again after `stop`."""

    def serve(self) -> None:
        self._process = self._rig.start("mmsc", self._binary, "serve", "--config", "mmsc.toml")
        wait_until("the server listens", lambda: listens(GATEWAY, PORT))

    def stop(self) -> None:
        stop(self._process)

    def add_subscribers(self, *numbers: str) -> None:
        csv = "\n".join(["number", *numbers])
        self._must_run("subscribers", "import", "-", "--config", "mmsc.toml", stdin=csv)

    def as_handset(self, number: str, command: str, *options: str) -> str:
        return self._must_run(command, "--url", f"http://{ADDRESS}", "--as", number, *options)

    def receive(self, number: str) -> list[bytes]:
        """Waits for the handset's next message, and returns the contents of its parts."""
        inbox = self._rig.folder / "inbox"
        earlier = set(inbox.rglob("*"))
        self.as_handset(number, "receive", "--once", "--out", str(inbox))
        return [path.read_bytes() for path in set(inbox.rglob("*")) - earlier if path.is_file()]
