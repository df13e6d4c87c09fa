"""Prints what Python's email package finds in the mail on standard input, as JSON."""

import email
import email.policy
import json
import sys
from collections.abc import Iterator
from email.message import EmailMessage


def leaves(part: EmailMessage) -> Iterator[dict[str, str]]:
    """The parts with data, and those of an attached mail."""
    for inner in part.walk():
        data = inner.get_payload(decode=True)
        if isinstance(data, bytes):
            yield {
                "type": inner.get_content_type(),
                "name": inner.get_filename() or "",
                "charset": inner.get_content_charset() or "",
                "hex": data.hex(),
            }


def defects(mail: EmailMessage) -> Iterator[str]:
    for part in mail.walk():
        yield from map(repr, part.defects)
        for name, value in part.items():
            yield from (f"{name}: {defect!r}" for defect in value.defects)


def main() -> None:
    mail = email.message_from_bytes(sys.stdin.buffer.read(), policy=email.policy.default)
    assert isinstance(mail, EmailMessage)
    found = list(leaves(mail))
    print(json.dumps({"subject": mail["subject"], "parts": found, "defects": list(defects(mail))}))


main()
