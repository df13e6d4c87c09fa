"""Takes pushes from the server's webhook bearer, and hands each one to its phone's modem."""

import json
from http.server import BaseHTTPRequestHandler, HTTPServer

from phone import Phone
from rig import in_background

PORT = 9000
URL = f"http://127.0.0.1:{PORT}/"


def serve_webhook(phones: list[Phone]) -> None:
    modems = {phone.number: phone.modem for phone in phones}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(204)
            self.end_headers()
            if event["type"] == "push" and event["to"] in modems:
                segments = [bytes.fromhex(segment["data"]) for segment in event["segments"]]
                modems[event["to"]].receive(b"".join(segments))

        def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
            """Keeps successful requests out of the output."""

    in_background(HTTPServer(("127.0.0.1", PORT), Handler).serve_forever)
