"""Mail crosses Postfix and OpenDKIM both ways, with the configuration of docs/postfix.md.

Usage: MMSC=target/debug/mmsc /usr/bin/python3 -B tests/rigs/check_postfix.py

It needs the Debian packages postfix, opendkim, opendkim-tools, openssl, python3-dkim and iproute2.
It must run as root, since Postfix and OpenDKIM change to users of their own.
"""

import email.utils
import os
import re
import smtplib
import sys
from contextlib import ExitStack
from email.message import EmailMessage

import dkim  # type: ignore[import]

from mail_gateway import MailGateway
from mailbox_server import Mail, MailboxServer
from postfix import SMTP_PORT, OpenDkim, Postfix, code_block
from rig import GATEWAY, PICTURE, TIMEOUT_SECONDS, Rig, output_of, run, wait_until
from server import ADDRESS

DOMAIN = "mms.example.net"
POSTMASTER = "operator@example.net"
OUTSIDE_HOST, OUTSIDE_SENDER = "198.51.100.7", "sender@example.org"
SUBSCRIBER, NEVER_MAILED, NEWCOMER = "+12025550101", "+12025550102", "+12025550103"
UNKNOWN = "+12025550199"
# The page leaves the handsets' side of the server out.
MM1_CONFIG = f"""
mm1 = {{ listen = "{ADDRESS}", public_url = "http://{ADDRESS}" }}
identity.trusted_proxies = ["{GATEWAY}"]
"""
WORDS = "Grüße 你好"


def connect(client: str) -> smtplib.SMTP:
    smtp = smtplib.SMTP(GATEWAY, SMTP_PORT, "client.example.org", TIMEOUT_SECONDS, (client, 0))
    smtp.ehlo()
    return smtp


def write_mail(to: str, text: str, author: str = OUTSIDE_SENDER) -> EmailMessage:
    mail = EmailMessage()
    mail["From"], mail["To"], mail["Subject"] = author, to, text
    mail["Date"] = email.utils.formatdate()
    mail["Message-ID"] = email.utils.make_msgid(domain="example.org")
    mail.set_content(text)
    return mail


def offer(
    mail: EmailMessage, client: str = OUTSIDE_HOST, sender: str = OUTSIDE_SENDER, notify: str = ""
) -> int:
    """Returns Postfix's answer to RCPT, and sends the mail if that answer is positive."""
    with connect(client) as smtp:
        smtp.mail(sender)
        code, _text = smtp.rcpt(mail["To"], [f"NOTIFY={notify}"] if notify else [])
        if code == 250 and (answer := smtp.data(mail.as_string()))[0] != 250:
            raise smtplib.SMTPDataError(*answer)
        return code


def offer_to(local_part: str, text: str = "hello") -> int:
    return offer(write_mail(f"{local_part}@{DOMAIN}", text))


def has_text(parts: list[bytes], text: str) -> bool:
    return text.encode() in [part.strip() for part in parts]


class Checks:
    def __init__(self, rig: Rig, postfix: Postfix, opendkim: OpenDkim) -> None:
        self.rig, self.postfix, self.opendkim = rig, postfix, opendkim
        self.mailboxes = MailboxServer()
        self.server = MailGateway(rig, MM1_CONFIG + code_block("# /etc/mmsc/mmsc.toml"))
        self.server.add_subscribers(SUBSCRIBER, NEVER_MAILED)
        self.server.serve()

    def verifies(self, data: bytes) -> bool:
        """Verifies with the generated key, which is found only at the name that the page gives."""
        (published,) = re.findall(r'(?m)^(\S+) +TXT +"v=DKIM1;', code_block("; The zone"))
        records = {published.encode(): self.opendkim.key_record()}
        return bool(dkim.verify(data, dnsfunc=lambda name, timeout: records.get(name)))

    def check_signed(self, what: str, mail: Mail, return_path: str, author: str) -> None:
        signatures: list[str] = mail.message.get_all("DKIM-Signature", [])
        signers = [dkim.util.parse_tag_value(value.encode())[b"d"].decode() for value in signatures]
        authors = [address for _name, address in email.utils.getaddresses([mail.message["From"]])]
        self.rig.check(
            f"{what} has the return path <{return_path}>, and is from {author}",
            (mail.return_path, authors),
            (return_path, [author]),
        )
        self.rig.check(f"{what} is signed by the MMS domain", signers, [DOMAIN])
        self.rig.check(f"{what} has a valid signature", self.verifies(mail.data), True)

    def refusals(self) -> None:
        self.rig.check("an unknown number is refused at RCPT", offer_to(UNKNOWN), 550)
        self.rig.check("a name that is no number is refused at RCPT", offer_to("sales"), 550)
        self.rig.check("a number is refused before its import", offer_to(NEWCOMER), 550)
        for sender in (OUTSIDE_SENDER, f"{SUBSCRIBER}@{DOMAIN}"):
            self.rig.check(
                f"an outside host cannot relay as {sender}",
                offer(write_mail("other@example.com", "relay", sender), sender=sender),
                554,
            )
        self.rig.check("nor can it by a routed address", offer_to("other%example.com"), 554)
        wait_until("Postfix's queue is empty", lambda: not self.postfix.queue())
        self.rig.check("nothing is bounced or relayed", self.mailboxes.mails, [])

    def mail_to_handset(self) -> None:
        address, sender = f"{SUBSCRIBER}@{DOMAIN}", "wants-report@example.org"
        mail, picture = write_mail(address, "a sunset", sender), PICTURE.read_bytes()
        mail.add_attachment(picture, maintype="image", subtype="jpeg", filename="sunset.jpg")
        code = offer(mail, sender=sender, notify="SUCCESS")
        self.rig.check("mail for a subscriber is accepted", code, 250)
        parts = self.server.receive(SUBSCRIBER)
        self.rig.check("the handset gets its text", has_text(parts, "a sunset"), True)
        self.rig.check("the handset gets its picture", picture in parts, True)
        report = self.mailboxes.wait_for(sender)
        self.rig.check("the sender gets a DSN", b"Action: delivered" in report.data, True)
        self.check_signed("the DSN", report, "", address)

    def mail_from_handset(self) -> None:
        address, recipient = f"{SUBSCRIBER}@{DOMAIN}", "recipient@example.org"
        self.server.send(SUBSCRIBER, recipient, WORDS, "--subject", "Sunset", str(PICTURE))
        mail = self.mailboxes.wait_for(recipient)
        self.check_signed("a handset's mail", mail, address, address)
        for change, copy in {
            "another subject": mail.data.replace(b"Subject: Sunset", b"Subject: Sunrise"),
            "another author": mail.data.replace(SUBSCRIBER.encode(), UNKNOWN.encode()),
            "a longer body": mail.data + b"more\r\n",
        }.items():
            self.rig.check(f"a copy with {change} fails", self.verifies(copy), False)

    def forward(self) -> None:
        address, recipient = f"{SUBSCRIBER}@{DOMAIN}", "third@example.com"
        self.rig.check("a mail to forward is accepted", offer_to(SUBSCRIBER, "pass it on"), 250)
        notification = self.server.as_handset(SUBSCRIBER, "receive", "--once", "--defer")
        (location,) = re.findall(r"http://\S+", notification)
        self.server.as_handset(SUBSCRIBER, "forward", "--location", location, "--to", recipient)
        mail = self.mailboxes.wait_for(recipient)
        self.rig.check("the forward is that mail", mail.message["Subject"], "pass it on")
        self.check_signed("the forward", mail, address, address)

    def postmaster(self) -> None:
        original = write_mail(f"postmaster@{DOMAIN}", "a complaint")
        self.rig.check("mail for the postmaster is accepted", offer(original), 250)
        mail = self.mailboxes.wait_for(POSTMASTER)
        _itself, *parts = mail.message.walk()
        self.rig.check(
            "it reaches smtp.postmaster with its subject, and the original attached",
            (mail.message["Subject"], [part["Message-ID"] for part in parts if part["Message-ID"]]),
            ("a complaint", [original["Message-ID"]]),
        )
        self.check_signed("the postmaster's mail", mail, "", f"mailer-daemon@{DOMAIN}")

    def new_subscriber(self) -> None:
        """Imports the number whose refusal Postfix has cached in `refusals`."""
        self.server.add_subscribers(NEWCOMER)
        wait_until("the new subscriber is accepted", lambda: offer_to(NEWCOMER, "welcome") == 250)
        parts = self.server.receive(NEWCOMER)
        self.rig.check("a number gets mail soon after its import", has_text(parts, "welcome"), True)

    def server_outage(self) -> None:
        self.server.stop()
        code = offer_to(NEVER_MAILED)
        self.rig.check("without mmsc, an unverified subscriber gets a temporary error", code, 450)
        # The server drops signatures, so only Postfix's queue shows whether a mail was signed.
        # The two mails differ in their client alone, and both claim to be from the MMS domain.
        for client, is_signed in ((OUTSIDE_HOST, False), ("127.0.0.1", True)):
            earlier = self.deferred_mails()
            mail = write_mail(f"{SUBSCRIBER}@{DOMAIN}", "waited", f"{NEWCOMER}@{DOMAIN}")
            code = offer(mail, client)
            self.rig.check(f"without mmsc, {client} can mail a verified subscriber", code, 250)
            (queue_id,) = wait_until("the mail waits", lambda: self.deferred_mails() - earlier)
            self.rig.check(
                f"mail from {client} is {'signed' if is_signed else 'not signed'}",
                "DKIM-Signature:" in self.postfix.queued_headers(queue_id),
                is_signed,
            )
        self.server.serve()
        self.postfix.retry_now()
        arrived = [has_text(self.server.receive(SUBSCRIBER), "waited") for _ in range(2)]
        self.rig.check("both mails arrive once mmsc is back", arrived, [True, True])

    def deferred_mails(self) -> set[str]:
        return {queue_id for queue_id, name in self.postfix.queue().items() if name == "deferred"}

    def signer_outage(self) -> None:
        self.opendkim.stop()
        with connect("127.0.0.1") as smtp:
            code, _text = smtp.mail(f"{SUBSCRIBER}@{DOMAIN}")
        self.rig.check("without OpenDKIM, a sender is told to try later", code, 451)


def scenario(rig: Rig) -> None:
    output_of("ip", "address", "add", f"{OUTSIDE_HOST}/32", "dev", "lo")
    # The users of Postfix and OpenDKIM must reach their own folders inside this one.
    rig.folder.chmod(0o711)
    with ExitStack() as daemons:
        opendkim = OpenDkim(rig)
        daemons.callback(opendkim.stop)
        postfix = Postfix(rig)
        daemons.callback(postfix.stop)
        checks = Checks(rig, postfix, opendkim)
        checks.refusals()
        checks.mail_to_handset()
        checks.mail_from_handset()
        checks.forward()
        checks.postmaster()
        checks.new_subscriber()
        checks.server_outage()
        checks.signer_outage()
        rig.check("mmsc has logged no error", checks.server.log_lines(" ERROR "), [])


if __name__ == "__main__":
    if os.geteuid() != 0:
        sys.exit("Postfix and OpenDKIM need this rig to run as root.")
    run(scenario)
