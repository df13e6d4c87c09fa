"""Runs a scenario in a network namespace of its own, with child processes, waits and checks."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NoReturn, TypeVar

T = TypeVar("T")
Process = subprocess.Popen[bytes]

# The gateway is the network's end of every phone's link, and the address of the server.
GATEWAY = "10.45.0.1"
PICTURE = Path(__file__).resolve().parents[2] / "assets/sunset.jpg"
# Only a failing run waits this long, so the limit can allow for a busy machine.
TIMEOUT_SECONDS = 60


class Rig:
    """A rig owns the folder and the processes of one run, and counts its failed checks."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="mmsc-rig-"))
        self.failures = 0
        self._children: list[Process] = []

    def start(self, name: str, *command: str, env: Mapping[str, str] | None = None) -> Process:
        """Starts a child that writes to NAME.log. It ends even if this script is killed."""
        with open(self.folder / f"{name}.log", "ab") as log:
            child = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command],
                cwd=self.folder,
                env=environment(env),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._children.append(child)
        return child

    def stop_all(self) -> None:
        for child in reversed(self._children):
            stop(child)

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def check(self, claim: str, seen: object, wanted: object) -> None:
        """Prints whether the claim holds. The scenario goes on if it does not."""
        if seen == wanted:
            print(f"ok    {claim}", flush=True)
        else:
            self.fail(f"{claim}: saw {seen!r:.600}, wanted {wanted!r:.600}")

    def check_eventually(self, claim: str, look: Callable[[], object], wanted: object) -> None:
        """Checks a claim that may take time to become true."""
        poll(lambda: look() == wanted)
        self.check(claim, look(), wanted)

    def fail(self, reason: str) -> None:
        print(f"FAIL  {reason}", flush=True)
        self.failures += 1

    def print_log_ends(self) -> None:
        for log in sorted(self.folder.glob("*.log")):
            if lines := self.log(log.stem).splitlines():
                print(f"\nThe end of {log.name}:", *lines[-20:], sep="\n")


def environment(more: Mapping[str, str] | None = None) -> dict[str, str]:
    """Returns a child's variables. The caller's proxies and MMSC settings are not among them."""
    return {"PATH": os.environ["PATH"], "LANG": "C.UTF-8", **(more or {})}


def output_of(*command: str | Path, stdin: str = "") -> str:
    """Runs a command that must succeed, and returns what it printed."""
    done = subprocess.run(
        command, input=stdin, text=True, capture_output=True, timeout=TIMEOUT_SECONDS
    )
    if done.returncode != 0:
        raise RuntimeError(f"{command} failed: {done.stderr}")
    return done.stdout


def stop(child: Process) -> None:
    child.terminate()
    try:
        child.wait(2)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()


def in_background(work: Callable[[], object]) -> None:
    threading.Thread(target=work, daemon=True).start()


def poll(condition: Callable[[], T]) -> T:
    """Returns the first true value of the condition, or its last value when the time is up."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not (value := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return value


def wait_until(what: str, condition: Callable[[], T]) -> T:
    """Returns the first true value of the condition, or ends the scenario when the time is up."""
    if not (value := poll(condition)):
        raise TimeoutError(f"gave up waiting until {what}")
    return value


def listens(host: str, port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


def enter_namespace() -> None:
    """Starts this script again in a new network namespace, where every port is free."""
    if "MMSC_RIG_ISOLATED" not in os.environ:
        as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
        command = ["unshare", "--net", *as_root, sys.executable, "-B", *sys.argv]
        os.execvpe("unshare", command, {**os.environ, "MMSC_RIG_ISOLATED": "1"})
    if output_of("ip", "link", "show", "up"):
        sys.exit("MMSC_RIG_ISOLATED is set, but this network namespace is not new.")
    output_of("ip", "link", "set", "lo", "up")
    output_of("ip", "address", "add", f"{GATEWAY}/32", "dev", "lo")


def run(scenario: Callable[[Rig], None]) -> NoReturn:
    """Runs the scenario, and exits with 1 if it fails. The logs stay then, or if KEEP is set."""
    enter_namespace()
    rig, began = Rig(), time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.excepthook = lambda error: rig.fail(
        "".join(traceback.format_exception(error.exc_value))
    )
    try:
        scenario(rig)
    except (Exception, KeyboardInterrupt):
        rig.fail(traceback.format_exc())
    failures = rig.failures
    if failures:
        rig.print_log_ends()
    # The mocks lose their peers from here on, which is no failure.
    threading.excepthook = lambda _error: None
    rig.stop_all()
    if failures or "KEEP" in os.environ:
        print(f"The logs are in {rig.folder}.")
    else:
        shutil.rmtree(rig.folder)
    print(f"{failures} failed, in {time.monotonic() - began:.0f} s", flush=True)
    # GLib's threads may still call into Python, which is unsafe while the interpreter shuts down.
    os._exit(1 if failures else 0)
