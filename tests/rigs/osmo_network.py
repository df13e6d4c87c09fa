"""Builds the manual's network: the server notifies two mmsd-tng handsets through OsmoMSC."""

from bus import serve_buses
from mme import Mme
from name_server import serve_names
from osmocom import start_hlr, start_msc
from phone import Part, Phone
from rig import GATEWAY, PICTURE, Rig
from server import ADDRESS, Server

# This is the manual's configuration. Only the trusted proxy is added, for `Server.send`.
CONFIG = f"""
[mm1]
listen = "{ADDRESS}"

[identity]
trusted_proxies = ["{GATEWAY}"]

[subscribers]
known_only = true

[push]
bearer = "smpp"
url = "smpp://mmsc:changeme@127.0.0.1:2775"
"""
SENDER, RECIPIENT = "+12025550101", "+12025550102"
# These phones take SMS, but run no MMS client.
NEVER_FETCHES, ALSO_NEVER_FETCHES, NO_MMS = "+12025550103", "+12025550104", "+12025550105"
NOT_IN_HLR = "+12025550106"
SUBSCRIBERS = f"""number,ip_address,no_mms
{SENDER},10.45.0.2,
{RECIPIENT},10.45.0.3,
{NEVER_FETCHES},,
{ALSO_NEVER_FETCHES},,
{NO_MMS},,yes
{NOT_IN_HLR},,
"""
# A notification with this subject takes two SMS.
SUBJECT = "Grüße 你好 🌅"


class Network:
    """The handsets are attached once the network is built. The server waits for `start_server`."""

    def __init__(self, rig: Rig, more_config: str = "") -> None:
        self._rig = rig
        serve_buses()
        serve_names()
        self.sender = Phone(rig, 1, f"http://{ADDRESS}")
        self.recipient = Phone(rig, 2, f"http://{ADDRESS}")
        start_hlr(rig, [SENDER, RECIPIENT, NEVER_FETCHES, ALSO_NEVER_FETCHES, NO_MMS])
        start_msc(rig)
        self.mme = Mme(rig)
        self.sender_radio = self.mme.add_radio(SENDER, self.sender.modem.receive)
        self.recipient_radio = self.mme.add_radio(RECIPIENT, self.recipient.modem.receive)
        self.server = Server(rig, CONFIG + more_config)

    def start_server(self) -> None:
        """Starts the server, and waits until the handsets can receive."""
        self.server.start(SUBSCRIBERS)
        self.sender.wait_until_ready()
        self.recipient.wait_until_ready()

    def check_picture(self) -> None:
        picture = Part("sunset.jpg", "image/jpeg", PICTURE.read_bytes())
        sent = self.sender.send([RECIPIENT], [picture], subject=SUBJECT, report=True)
        message = self.recipient.wait_for(picture.data)
        self._rig.check(
            "a picture reaches the other phone",
            (message.sender, message.subject),
            (SENDER, SUBJECT),
        )
        self._rig.check_eventually(
            "its report reaches the sender", lambda: "delivered" in self.sender.statuses(sent), True
        )

    def check_arrives_once(self, claim: str, text: str) -> None:
        """Checks that the recipient shows one message with this text."""
        self.recipient.wait_for(text.encode())
        # OsmoMSC serves a phone in order, so every copy that it has arrives before the marker.
        marker = f"the marker after {text}"
        self.server.send(SENDER, RECIPIENT, marker)
        self.recipient.wait_for(marker.encode())
        self._rig.check(claim, len(self.recipient.messages_with(text.encode())), 1)
