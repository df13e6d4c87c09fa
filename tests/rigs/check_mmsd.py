"""Three mmsd-tng handsets exchange pictures, groups and reports through the server.

Usage: MMSC=target/debug/mmsc /usr/bin/python3 -B tests/rigs/check_mmsd.py

It needs the Debian packages mmsd-tng, dbus-daemon, python3-gi, iproute2 and libfaketime.
"""

import base64
from datetime import timedelta
from xml.etree import ElementTree

import webhook
from bus import serve_buses
from name_server import serve_names
from phone import Part, Phone, text_part
from rig import GATEWAY, PICTURE, Rig, run, wait_until
from send_req import send_req
from server import ADDRESS, PORT, Server

PUBLIC_URL = f"http://mms.example.net:{PORT}"
URL_SECRET = "0123456789abcdef"
WEBHOOK_SECRET = "whsec_" + base64.b64encode(b"the key of this rig's webhook").decode()
CONFIG = f"""
mm1 = {{ listen = "{ADDRESS}", public_url = "{PUBLIC_URL}" }}
identity.trusted_proxies = ["{GATEWAY}"]
subscribers.known_only = true
push = {{ bearer = "webhook", url = "{webhook.URL}", secret = "{WEBHOOK_SECRET}" }}
"""
WITHOUT_PHONE, UNKNOWN = "+12025550104", "+12025550199"
SUBSCRIBERS = f"""number,ip_address,secret
+12025550101,10.45.0.2,
+12025550102,,{URL_SECRET}
+12025550103,10.45.0.4,
{WITHOUT_PHONE},,
"""
WORDS = "Grüße 你好 🌅"
# Each set of options for `mmsc send` gives a message headers that mmsd-tng never sends itself.
SEND_OPTIONS = [
    ["--hide"],
    ["--class", "own", "--priority", "high", "--read-report"],
    ["--mms-version", "1.0"],
    ["--reply-charging", "--reply-deadline", "1h"],
    ["--applic-id", "a.b", "--drm"],
    ["--header", "X-Foo: bar"],
    ["--subject", "長い件名" * 40],
]


def check_picture(rig: Rig, sender: Phone, recipient: Phone) -> None:
    picture = PICTURE.read_bytes()
    parts = [Part("sunset.jpg", "image/jpeg", picture), text_part(WORDS)]
    sent = sender.send([recipient.number], parts, subject=WORDS, report=True)
    message = recipient.wait_for(WORDS.encode())
    rig.check("a sender is known by its fixed address", message.sender, sender.number)
    rig.check("the subject is intact", message.subject, WORDS)
    rig.check("the picture and the text are intact", message.contents, [picture, WORDS.encode()])
    rig.check("the SMIL names the picture", "sunset.jpg" in message.smil, True)
    rig.check_eventually(
        "the sender gets a delivery report",
        lambda: sender.statuses(sent),
        ["sent", f"delivery_update,{recipient.number}=retrieved", "delivered"],
    )


def check_group(rig: Rig, sender: Phone, first: Phone, second: Phone) -> None:
    national_number = f"(202) 555-{second.number[-4:]}"
    sent = sender.send([first.number, national_number], [text_part("group")], report=True)
    for phone in (first, second):
        message = phone.wait_for(b"group")
        rig.check(
            f"{phone.name} sees the group, and a sender that is known by its URL's secret",
            (message.sender, message.recipients),
            (sender.number, [first.number, second.number]),
        )
    rig.check_eventually(
        "the sender gets both of the group's reports",
        lambda: "delivered" in sender.statuses(sent),
        True,
    )


def check_proxy_and_unknown_recipient(rig: Rig, sender: Phone, recipient: Phone) -> None:
    card = Part("card.vcf", "text/vcard", "BEGIN:VCARD\r\nFN:Jürgen\r\nEND:VCARD\r\n".encode())
    sent = sender.send([recipient.number, UNKNOWN], [card], report=True)
    rig.check(
        "a vCard arrives from a phone that has the server as its MMS proxy",
        recipient.wait_for(card.data).sender,
        sender.number,
    )
    rig.check_eventually(
        "an unknown recipient is reported",
        lambda: f"delivery_update,{UNKNOWN}=unreachable" in sender.statuses(sent),
        True,
    )


def check_rare_headers(rig: Rig, server: Server, recipient: Phone) -> None:
    for options in SEND_OPTIONS:
        text = f"sent with {options[0]}"
        server.send(WITHOUT_PHONE, recipient.number, text, *options)
        rig.check_eventually(
            f"a phone reads a message that was {text}",
            lambda: len(recipient.messages_with(text.encode())),
            1,
        )


def check_repairs(rig: Rig, server: Server, recipient: Phone) -> None:
    def picture(name: str, media_type: str, mark: bytes) -> Part:
        return Part(name, media_type, PICTURE.read_bytes() + mark)

    def smil(media_type: str, *sources: str) -> Part:
        slides = "".join(f'<par><img src="{source}"/></par>' for source in sources)
        return Part("slides", media_type, f"<smil><body>{slides}</body></smil>".encode())

    cases = {
        "two pictures with one name": [
            smil("application/smil", "image", "image"),
            picture("image", "image/jpeg", b"1"),
            picture("image", "image/jpeg", b"2"),
        ],
        "a false extension, a misspelt type and a picture without a slide": [
            smil("application/smil+xml", "image_0.mms"),
            picture("image_0.mms", "image/jpg", b"3"),
            picture("left-out.jpg", "image/jpeg", b"4"),
        ],
        "a generic type and a name outside ASCII": [
            picture("Tür & Tor", "application/octet-stream", b"5"),
        ],
        "a SMIL that is not well-formed": [
            smil("application/smil", "a&b.jpg"),
            picture("a&b.jpg", "image/*", b"6"),
        ],
    }
    for fault, parts in cases.items():
        server.post(WITHOUT_PHONE, send_req(recipient.number, parts))
        pictures = [part.data for part in parts if part.name != "slides"]
        message = recipient.wait_for(pictures[0])
        shown = {image.get("src") for image in ElementTree.fromstring(message.smil).iter("img")}
        rig.check(
            f"each picture is intact and has a slide in a message with {fault}",
            (message.contents, message.media_types, len(shown)),
            (pictures, ["image/jpeg"] * len(pictures), len(pictures)),
        )


def check_repeat_after_reboot(rig: Rig, server: Server, sender: Phone, recipient: Phone) -> None:
    """Sends one request three times: mmsd-tng gives no Date, and its IDs restart at each boot."""

    def copies_after_sending(marker: str) -> int:
        sender.reboot()
        sent = sender.send([recipient.number], [text_part("OK")])
        wait_until("the message is sent", lambda: "sent" in sender.statuses(sent))
        # The marker is sent last, so every copy arrives before it.
        server.send(WITHOUT_PHONE, recipient.number, marker)
        recipient.wait_for(marker.encode())
        return len(recipient.messages_with(b"OK"))

    rig.check("a message arrives after a reboot", copies_after_sending("first marker"), 1)
    rig.check("the same request within 60 s is a retry", copies_after_sending("second marker"), 1)
    server.advance_clock(timedelta(seconds=61))
    rig.check("the same request after 60 s is new", copies_after_sending("third marker"), 2)


def scenario(rig: Rig) -> None:
    serve_buses()
    serve_names()
    by_address = Phone(rig, 1, PUBLIC_URL)
    by_secret = Phone(rig, 2, f"{PUBLIC_URL}/s/{URL_SECRET}")
    by_proxy = Phone(rig, 3, "http://mmsc.example.net/mms", proxy=ADDRESS)
    phones = [by_address, by_secret, by_proxy]
    webhook.serve_webhook(phones)
    server = Server(rig, CONFIG)
    server.start(SUBSCRIBERS)
    for phone in phones:
        phone.wait_until_ready()

    check_picture(rig, by_address, by_secret)
    check_group(rig, by_secret, by_address, by_proxy)
    check_proxy_and_unknown_recipient(rig, by_proxy, by_address)
    check_rare_headers(rig, server, by_address)
    check_repairs(rig, server, by_address)
    check_repeat_after_reboot(rig, server, by_address, by_proxy)


if __name__ == "__main__":
    run(scenario)
