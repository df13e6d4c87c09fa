"""Runs the real OsmoHLR and OsmoMSC."""

import socket
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from rig import TIMEOUT_SECONDS, Rig, listens, output_of, wait_until

HLR_GSUP_PORT, HLR_VTY_PORT, MSC_VTY_PORT, SGS_PORT = 4222, 4258, 4254, 29118

HLR_CONFIG = """hlr
 gsup
  bind ip 127.0.0.1
"""
# The smpp node is the one that the manual gives.
MSC_CONFIG = """log stderr
 logging filter all 1
 logging color 0
 logging level set-all notice
 logging level smpp debug
 logging level lsms info
network
 network country code 999
 mobile network code 70
sgs
 local-ip 127.0.0.1
smpp
 local-tcp-ip 127.0.0.1 2775
 policy closed
 esme mmsc
  password changeme
  route prefix unknown isdn 100
"""


def imsi_of(number: str) -> str:
    return "99970" + number[-10:]


def vty(port: int, *commands: str) -> None:
    """Runs commands on an Osmocom program's console, and waits until they are done."""
    script = "".join(f"{command}\r\n" for command in ("enable", *commands, "exit"))
    with socket.create_connection(("127.0.0.1", port), TIMEOUT_SECONDS) as console:
        console.sendall(script.encode())
        while console.recv(4096):
            pass


def start_hlr(rig: Rig, numbers: list[str]) -> None:
    (rig.folder / "osmo-hlr.cfg").write_text(HLR_CONFIG)
    rig.start("osmo-hlr", "osmo-hlr", "-c", "osmo-hlr.cfg", "-l", "hlr.db")
    wait_until("OsmoHLR has a console", lambda: listens("127.0.0.1", HLR_VTY_PORT))
    wait_until("OsmoHLR listens", lambda: listens("127.0.0.1", HLR_GSUP_PORT))
    for number in numbers:
        subscriber = f"subscriber imsi {imsi_of(number)}"
        msisdn = number.removeprefix("+")
        vty(HLR_VTY_PORT, f"{subscriber} create", f"{subscriber} update msisdn {msisdn}")


def start_msc(rig: Rig) -> None:
    """Starts OsmoMSC. It always gets the stand-in for SCTP, so every kernel runs the same test."""
    source, library = Path(__file__).with_name("sctp_stand_in.c"), rig.folder / "sctp_stand_in.so"
    output_of("cc", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-o", library, source)
    (rig.folder / "osmo-msc.cfg").write_text(MSC_CONFIG)
    rig.start("osmo-msc", "osmo-msc", "-c", "osmo-msc.cfg", env={"LD_PRELOAD": str(library)})
    wait_until("OsmoMSC has a console", lambda: listens("127.0.0.1", MSC_VTY_PORT))
    # The console answers only once the start is complete and the other ports are open.
    vty(MSC_VTY_PORT, "show version")
    wait_until("OsmoMSC reaches OsmoHLR", lambda: "received ID_GET" in rig.log("osmo-msc"))


def connect_to_sgs() -> socket.socket:
    """Connects to the Unix socket that the stand-in has put in place of OsmoMSC's SGs port."""
    link = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    link.connect(f"\0sctp:{SGS_PORT}")
    return link


def stored_validities(rig: Rig, number: str) -> list[timedelta]:
    """Returns the validity period of each SMS that OsmoMSC holds for a number."""
    query = """SELECT strftime('%s', valid_until) - strftime('%s', created)
        FROM SMS WHERE dest_addr = ? AND sent IS NULL"""
    uri = f"file:{rig.folder}/sms.db?mode=ro"
    with closing(sqlite3.connect(uri, uri=True, timeout=TIMEOUT_SECONDS)) as database:
        rows = database.execute(query, [number.removeprefix("+")])
        return [timedelta(seconds=seconds) for (seconds,) in rows]
