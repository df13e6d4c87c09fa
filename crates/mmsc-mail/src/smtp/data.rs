//! The text that follows DATA. Only CRLF.CRLF ends it, so nothing can be smuggled past a server
//! that reads a lone LF otherwise.

/// SMTP allows 1000 characters, and real mail has longer lines.
pub(super) const LONGEST_LINE: usize = 64 << 10;

#[derive(Default)]
pub(super) struct Unstuffer {
    state: State,
    line: usize,
    pub(super) has_long_line: bool,
}

#[derive(Default, Clone, Copy, PartialEq)]
enum State {
    #[default]
    LineStart,
    Dot,
    DotCr,
    Text,
    Cr,
}

impl Unstuffer {
    /// Adds the text in `input` to `text`. At the end, it gives how much of `input` that took.
    pub(super) fn read(&mut self, input: &[u8], text: &mut Vec<u8>) -> Option<usize> {
        for (index, &byte) in input.iter().enumerate() {
            self.line = if byte == b'\n' { 0 } else { self.line + 1 };
            self.has_long_line |= self.line > LONGEST_LINE;
            self.state = match (self.state, byte) {
                (State::LineStart, b'.') => State::Dot,
                (State::Dot, b'\r') => State::DotCr,
                (State::DotCr, b'\n') => return Some(index + 1),
                (before, _) => {
                    text.extend((before == State::DotCr).then_some(b'\r'));
                    text.push(byte);
                    match (before, byte) {
                        (_, b'\r') => State::Cr,
                        (State::Cr, b'\n') => State::LineStart,
                        _ => State::Text,
                    }
                }
            };
        }
        None
    }
}

/// `text`, which ends with a line end, as it is sent.
pub(super) fn stuff(text: &[u8]) -> Vec<u8> {
    let mut stuffed = Vec::with_capacity(text.len() + 64);
    for line in text.split_inclusive(|&byte| byte == b'\n') {
        stuffed.extend(line.starts_with(b".").then_some(b'.'));
        stuffed.extend_from_slice(line);
    }
    stuffed.extend(b".\r\n");
    stuffed
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn it_ends_at_the_first_crlf_dot_crlf_however_it_is_cut(input in "([.\r\na]|\r\n){0,30}", size in 1..8usize) {
            let (mut reader, mut text) = (Unstuffer::default(), Vec::new());
            let mut chunks = input.as_bytes().chunks(size).enumerate();
            let end = chunks.find_map(|(index, chunk)| Some(index * size + reader.read(chunk, &mut text)?));
            let whole = format!("\r\n{input}");
            prop_assert_eq!(end, whole.find("\r\n.\r\n").map(|at| at + 3));
            if let Some(end) = end {
                prop_assert_eq!([&b"\r\n"[..], &text].concat(), whole[..end - 1].replace("\r\n.", "\r\n").into_bytes());
            }
        }

        #[test]
        fn what_is_stuffed_comes_back(lines in "([.a]{0,3}\r\n){0,9}") {
            let (stuffed, mut text) = (stuff(lines.as_bytes()), Vec::new());
            prop_assert_eq!(Unstuffer::default().read(&stuffed, &mut text), Some(stuffed.len()));
            prop_assert_eq!(text, lines.as_bytes());
        }
    }
}
