"""Stands in for the mail servers of all other domains, and keeps the mail that it is sent."""

import email
import email.policy
from dataclasses import dataclass
from email.message import Message
from socketserver import StreamRequestHandler, ThreadingTCPServer

from rig import in_background, wait_until

HOST, PORT = "127.0.0.1", 2526


@dataclass
class Mail:
    return_path: str
    recipients: list[str]
    data: bytes

    @property
    def message(self) -> Message:
        return email.message_from_bytes(self.data, policy=email.policy.default)


class MailboxServer:
    """It offers no 8BITMIME, so Postfix would recode an 8-bit mail and break its signature."""

    def __init__(self) -> None:
        self.mails: list[Mail] = []
        mails = self.mails

        class Session(StreamRequestHandler):
            def handle(self) -> None:
                return_path, recipients = "", []
                self.wfile.write(b"220 mail.example.org\r\n")
                for line in self.rfile:
                    verb = line[:4].upper()
                    if verb == b"QUIT":
                        # Postfix does not wait for an answer to QUIT.
                        return
                    if verb == b"MAIL":
                        return_path, recipients = path_in(line), list[str]()
                    elif verb == b"RCPT":
                        recipients.append(path_in(line))
                    elif verb == b"DATA":
                        self.wfile.write(b"354 go on\r\n")
                        mails.append(Mail(return_path, recipients, self.read_data()))
                    self.wfile.write(b"250 ok\r\n")

            def read_data(self) -> bytes:
                data = b""
                for line in self.rfile:
                    if line == b".\r\n":
                        return data
                    data += line.removeprefix(b".")
                raise EOFError("the mail has no end")

        in_background(ThreadingTCPServer((HOST, PORT), Session).serve_forever)

    def wait_for(self, recipient: str) -> Mail:
        """Returns the first mail for the recipient."""
        return wait_until(
            f"{recipient} has mail",
            lambda: [mail for mail in self.mails if recipient in mail.recipients],
        )[0]


def path_in(command: bytes) -> str:
    return command.decode().partition("<")[2].partition(">")[0]
