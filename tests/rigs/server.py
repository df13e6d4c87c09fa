"""Runs the mmsc binary that the variable MMSC names."""

import os
import subprocess
import urllib.request
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

from rig import GATEWAY, TIMEOUT_SECONDS, Rig, environment, listens, wait_until

PORT = 8080
ADDRESS = f"{GATEWAY}:{PORT}"
RESPONSE_STATUS_OK = b"\x92\x80"


class Server:
    """The server runs under libfaketime, so that a scenario can skip its long waits."""

    def __init__(self, rig: Rig, config: str) -> None:
        self._rig = rig
        self._binary = os.path.abspath(os.environ["MMSC"])
        self._clock_file = rig.folder / "clock"
        self._clock_offset = timedelta()
        (rig.folder / "mmsc.toml").write_text(config)

    def start(self, subscribers_csv: str) -> None:
        self._must_run("subscribers", "import", "-", "--config", "mmsc.toml", stdin=subscribers_csv)
        self.advance_clock(timedelta())
        # Only the last program of the command may load libfaketime, or it leaves files in /dev/shm.
        with_clock = [
            "env",
            f"LD_PRELOAD={libfaketime()}",
            f"FAKETIME_TIMESTAMP_FILE={self._clock_file}",
            "FAKETIME_NO_CACHE=1",
            "FAKETIME_DONT_FAKE_MONOTONIC=1",
        ]
        self._rig.start("mmsc", *with_clock, self._binary, "serve", "--config", "mmsc.toml")
        wait_until("the server listens", lambda: listens(GATEWAY, PORT))

    def advance_clock(self, step: timedelta) -> None:
        """Steps the server's time of day. Its timeouts and the other programs keep real time."""
        self._clock_offset += step
        # The file is replaced in one step, since the server may read it at any moment.
        draft = self._clock_file.with_suffix(".new")
        draft.write_text(f"+{self._clock_offset.total_seconds():.0f}\n")
        draft.replace(self._clock_file)

    def send(self, sender: str, recipient: str, text: str, *options: str) -> str:
        """Returns the ID of a new message. The configuration must trust the gateway as a proxy."""
        parties = ["--from", sender, "--to", recipient]
        url = f"http://{ADDRESS}"
        return self._must_run("send", "--url", url, *parties, "--text", text, *options).strip()

    def post(self, sender: str, pdu: bytes) -> None:
        """Posts a PDU as it is, in the name of a subscriber."""
        headers = {"Content-Type": "application/vnd.wap.mms-message", "X-MSISDN": sender}
        request = urllib.request.Request(f"http://{ADDRESS}", pdu, headers)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(request, timeout=TIMEOUT_SECONDS) as answer:
            if RESPONSE_STATUS_OK not in (confirmation := answer.read()):
                raise RuntimeError(f"the server refused a message: {confirmation!r}")

    def check(self, env: Mapping[str, str] | None = None) -> subprocess.CompletedProcess[str]:
        return self._run("check", "--config", "mmsc.toml", env=env)

    def log_lines(self, *phrases: str) -> list[str]:
        """Returns the lines of the server's log that have all of the phrases."""
        lines = self._rig.log("mmsc").splitlines()
        return [line for line in lines if all(phrase in line for phrase in phrases)]

    def _must_run(self, *arguments: str, stdin: str = "") -> str:
        done = self._run(*arguments, stdin=stdin)
        if done.returncode != 0:
            raise RuntimeError(f"mmsc {arguments} failed: {done.stderr}")
        return done.stdout

    def _run(
        self, *arguments: str, stdin: str = "", env: Mapping[str, str] | None = None
    ) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [self._binary, *arguments],
            cwd=self._rig.folder,
            env=environment(env),
            input=stdin,
            text=True,
            capture_output=True,
            timeout=TIMEOUT_SECONDS,
        )


def libfaketime() -> Path:
    for library in Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"):
        return library
    raise FileNotFoundError("the package libfaketime is not installed")
