//! An ordinary SMS (3GPP TS 23.038 and 23.040).

use mmsc_pdu::sms::Segment;

use crate::Envelope;

/// An ordinary text message for a handset.
#[derive(Debug, Clone, Copy)]
pub struct Text<'a> {
    pub envelope: Envelope<'a>,
    pub text: &'a str,
}

impl Text<'_> {
    /// Whether the text is the same in ASCII and in the GSM alphabet. An SMSC may assume either.
    pub(crate) fn is_plain(self) -> bool {
        self.text.chars().all(|c| c.is_ascii_alphanumeric() || " !\"#%&'()*+,-./:;<=>?".contains(c))
    }

    /// Splits the text into short messages. Plain text takes one octet a character, other text
    /// UCS-2.
    pub(crate) fn segments(self, reference: u8) -> Vec<Segment> {
        let (alone, concatenated) = if self.is_plain() { (160, 153) } else { (140, 134) };
        let encode = |character: char| match self.is_plain() {
            true => vec![character as u8],
            false => character
                .encode_utf16(&mut [0; 2])
                .iter()
                .flat_map(|unit| unit.to_be_bytes())
                .collect(),
        };
        let characters: Vec<_> = self.text.chars().map(encode).collect();
        if characters.iter().map(Vec::len).sum::<usize>() <= alone {
            return vec![Segment { header: Vec::new(), payload: characters.concat() }];
        }
        let mut payloads: Vec<Vec<u8>> = Vec::new();
        for character in characters {
            match payloads.last_mut() {
                Some(last) if last.len() + character.len() <= concatenated => {
                    last.extend(character)
                }
                _ => payloads.push(character),
            }
        }
        let total = payloads.len() as u8;
        let segment = |(payload, number)| Segment {
            header: vec![5, 0, 3, reference, total, number],
            payload,
        };
        payloads.into_iter().zip(1..=total).map(segment).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use mmsc_core::Token;

    use super::*;

    #[test]
    fn a_long_text_is_split_between_its_characters() {
        let (to, token) = (&"+12025550102".parse().unwrap(), &Token::parse(&[b'a'; 24]).unwrap());
        let envelope = Envelope {
            to,
            token,
            earlier_notifications: 0,
            lifetime: Duration::MAX,
            repeated_after: None,
        };
        let segments = |text: &str| Text { envelope, text }.segments(7);
        let lengths =
            |text: &str| segments(text).iter().map(|one| one.user_data().len()).collect::<Vec<_>>();
        assert_eq!(
            (lengths(&"a".repeat(160)), lengths(&"a".repeat(161))),
            (vec![160], vec![159, 14])
        );
        assert_eq!(segments("a@")[0].user_data(), [0, b'a', 0, b'@']);
        let faces = segments(&"😀".repeat(36));
        assert_eq!(
            (faces[0].payload.len(), &faces[1].user_data()[..8]),
            (132, &[5, 0, 3, 7, 2, 2, 0xD8, 0x3D][..])
        );
    }
}
