"""Stands in for the APN's name server, which mmsd-tng asks even about an IP address."""

import socket
import struct

from rig import GATEWAY, in_background

HEADER_OCTETS = 12
TYPE_A, CLASS_IN = 1, 1
RESPONSE_WITHOUT_ERROR = 0x8180
POINTER_TO_QUESTION = 0xC000 | HEADER_OCTETS
TTL_SECONDS = 60


def serve_names() -> None:
    """Starts a server by which every name has the gateway's address."""
    server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    server.bind((GATEWAY, 53))

    def serve() -> None:
        while True:
            query, client = server.recvfrom(512)
            server.sendto(response_to(query), client)

    in_background(serve)


def response_to(query: bytes) -> bytes:
    name_end = query.index(0, HEADER_OCTETS) + 1
    question = query[HEADER_OCTETS:name_end + 4]
    answers = []
    if struct.unpack_from("!H", query, name_end) == (TYPE_A,):
        record = struct.pack("!HHHIH", POINTER_TO_QUESTION, TYPE_A, CLASS_IN, TTL_SECONDS, 4)
        answers.append(record + socket.inet_aton(GATEWAY))
    header = query[:2] + struct.pack("!5H", RESPONSE_WITHOUT_ERROR, 1, len(answers), 0, 0)
    return header + question + b"".join(answers)
