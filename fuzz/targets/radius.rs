//! A RADIUS packet, as it is and as the attributes of one that is rightly signed.
#![no_main]

use std::io::ErrorKind;
use std::net::UdpSocket;

use md5::{Digest, Md5};
use mmsc_fuzz::{RADIUS_SECRET, SERVER};

fn signed(id: u8, attributes: &[u8]) -> Vec<u8> {
    let start = [[4, id], (20 + attributes.len() as u16).to_be_bytes()].concat();
    let hash = Md5::digest([&start[..], &[0; 16], attributes, RADIUS_SECRET.as_bytes()].concat());
    [&start[..], &hash, attributes].concat()
}

mmsc_fuzz::target!(run);

fn run(bytes: &[u8]) {
    let (bytes, socket) =
        (&bytes[..bytes.len().min(5000)], UdpSocket::bind("127.0.0.1:0").unwrap());
    // A bad packet gets no answer, so a good one follows: Accounting-On.
    for packet in [bytes, &signed(1, bytes), &signed(2, &[40, 6, 0, 0, 0, 7])] {
        socket.send_to(packet, SERVER.radius).unwrap();
    }
    let mut answer = [0; 4096];
    while answer[1] != 2 {
        // libFuzzer's timer interrupts the wait.
        if let Err(error) = socket.recv(&mut answer) {
            assert_eq!(error.kind(), ErrorKind::Interrupted);
        }
    }
}
