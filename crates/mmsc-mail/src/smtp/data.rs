//! Dot-stuffing of the text that follows DATA. Only CRLF.CRLF ends the text, so no second mail can
//! be smuggled past a server that treats a lone LF differently.

/// The most bytes in a line. SMTP allows only 1000 characters, but real mail has longer lines.
pub(super) const MAX_LINE_LENGTH: usize = 64 << 10;

/// Removes the dot-stuffing from a text that arrives in chunks, and finds the text's end.
#[derive(Default)]
pub(super) struct Unstuffer {
    state: State,
    line: usize,
    pub(super) has_long_line: bool,
}

/// What the last bytes were, as far as that matters for finding CRLF.CRLF.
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
    /// Appends the unstuffed `input` to `text`. If the text ends within `input`, it gives the
    /// number of bytes that it has used.
    pub(super) fn read(&mut self, input: &[u8], text: &mut Vec<u8>) -> Option<usize> {
        for (index, &byte) in input.iter().enumerate() {
            self.line = if byte == b'\n' { 0 } else { self.line + 1 };
            self.has_long_line |= self.line > MAX_LINE_LENGTH;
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

/// Doubles each leading dot, and appends the final dot. `text` must end with a line end.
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
