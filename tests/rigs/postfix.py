"""Runs Postfix and OpenDKIM with the configuration in the code blocks of docs/postfix.md."""

import json
import re
import shlex
import shutil
from pathlib import Path

import mailbox_server
from rig import Process, Rig, listens, output_of, wait_until

PAGE = Path(__file__).resolve().parents[2] / "docs/postfix.md"
KEY_FOLDER = "/etc/dkimkeys"
SMTP_PORT, MILTER_PORT = 25, 8891


def code_block(start: str) -> str:
    """Returns the one code block of the page that starts with the given text."""
    blocks: list[str] = re.findall(r"^```\w*\n(.*?)^```$", PAGE.read_text(), re.M | re.S)
    matches = [block for block in blocks if block.startswith(start)]
    if len(matches) != 1:
        raise LookupError(f"{PAGE.name} has {len(matches)} blocks that start with {start!r}")
    return matches[0]


def start_contained(rig: Rig, name: str, script: str) -> Process:
    """Runs a shell script with mounts of its own. Killing the result ends all of its processes."""
    # A daemon that changes its user no longer dies with its parent. The shell therefore stays as
    # the first process of a PID namespace, which the final `exit` ensures.
    unshare = ["unshare", "--mount", "--pid", "--kill-child"]
    return rig.start(name, *unshare, "sh", "-ec", f"{script}; exit")


class OpenDkim:
    def __init__(self, rig: Rig) -> None:
        self._keys = rig.folder / "dkimkeys"
        self._keys.mkdir(mode=0o700)
        shutil.chown(self._keys, "opendkim", "opendkim")
        _sudo, _option, user, *command = shlex.split(code_block("sudo -u opendkim "))
        command[command.index(KEY_FOLDER)] = str(self._keys)
        output_of("runuser", "-u", user, "--", *command)

        # The test stays out of the machine's log.
        config = re.sub(r"(?m)^Syslog .*$", "Syslog no", code_block("# /etc/opendkim.conf"))
        (rig.folder / "opendkim.conf").write_text(config)
        # OpenDKIM refuses a key below a folder that all may write to, such as /tmp.
        self._process = start_contained(
            rig,
            "opendkim",
            f"mount --bind dkimkeys {KEY_FOLDER}; mount -t tmpfs none /run;"
            " install -d -o opendkim /run/opendkim; opendkim -f -x opendkim.conf",
        )
        wait_until("OpenDKIM listens", lambda: listens("127.0.0.1", MILTER_PORT))

    def key_record(self) -> bytes:
        """Returns the value of the TXT record that was generated with the key."""
        (record,) = self._keys.glob("*.txt")
        return b"".join(re.findall(rb'"([^"]*)"', record.read_bytes()))

    def stop(self) -> None:
        self._process.kill()
        wait_until("OpenDKIM is gone", lambda: not listens("127.0.0.1", MILTER_PORT))


class Postfix:
    def __init__(self, rig: Rig) -> None:
        self._folder = rig.folder / "postfix"
        self._config = self._folder / "config"
        self._config.mkdir(parents=True)
        (self._folder / "queue").mkdir()
        shutil.copy("/usr/share/postfix/main.cf.debian", self._config / "main.cf")
        shutil.copy("/usr/share/postfix/master.cf.dist", self._config / "master.cf")
        lines = code_block("# /etc/postfix/main.cf").splitlines()
        page_settings = [line for line in lines if line and not line.startswith("#")]
        self._run("postconf", *self._installer_settings(), *self._machine_settings())
        self._run("postconf", *page_settings)
        start = shlex.join(["postfix", "-c", str(self._config), "start-fg"])
        self._process = start_contained(rig, "postfix", start)
        wait_until("Postfix listens", lambda: listens("127.0.0.1", SMTP_PORT))

    def queue(self) -> dict[str, str]:
        """Returns the ID of each waiting mail, with the name of the queue that holds it."""
        entries = map(json.loads, self._run("postqueue", "-j").splitlines())
        return {entry["queue_id"]: entry["queue_name"] for entry in entries}

    def queued_headers(self, queue_id: str) -> str:
        return self._run("postcat", "-h", "-q", queue_id)

    def retry_now(self) -> None:
        self._run("postqueue", "-f")

    def stop(self) -> None:
        self._process.kill()

    def _installer_settings(self) -> list[str]:
        """Returns what Debian's installer sets and could matter: a delimiter, and STARTTLS."""
        key, certificate = self._folder / "key.pem", self._folder / "certificate.pem"
        request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=localhost"
        output_of("openssl", *request.split(), "-keyout", key, "-out", certificate)
        return [
            "recipient_delimiter = +",
            "smtpd_tls_security_level = may",
            f"smtpd_tls_key_file = {key}",
            f"smtpd_tls_cert_file = {certificate}",
        ]

    def _machine_settings(self) -> list[str]:
        """Returns what keeps Postfix away from DNS and from the machine's own files."""
        return [
            f"queue_directory = {self._folder}/queue",
            f"data_directory = {self._folder}/data",
            "maillog_file = /dev/stdout",
            "alias_maps =",
            "local_transport = error:the test has no local mailboxes",
            "inet_protocols = ipv4",
            "smtpd_peername_lookup = no",
            "smtp_dns_support_level = disabled",
            f"relayhost = [{mailbox_server.HOST}]:{mailbox_server.PORT}",
        ]

    def _run(self, program: str, *arguments: str) -> str:
        return output_of(program, "-c", self._config, *arguments)
