//! A push as short messages: WDP over GSM SMS (WAP-259; 3GPP TS 23.040, section 9.2.3.24).

/// The user data header of a push that fits one SMS: from port 9200 to port 2948.
pub const PORTS_HEADER: [u8; 7] = [0x06, 0x05, 0x04, 0x0B, 0x84, 0x23, 0xF0];

const ALONE: usize = 133;
const CONCATENATED: usize = 128;

/// The octets of a push that fit in `count` short messages.
pub const fn capacity(count: u8) -> usize {
    if count == 1 { ALONE } else { count as usize * CONCATENATED }
}

/// One short message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Segment {
    /// The user data header, with its length octet.
    pub header: Vec<u8>,
    /// This message's share of the push.
    pub payload: Vec<u8>,
}

/// Why a push cannot be split, or put together again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SegmentError {
    /// The push needs more short messages than a header can count.
    #[error("the push needs more than 255 short messages")]
    TooLong,
    /// A header's lengths do not add up.
    #[error("a user data header is malformed")]
    BadHeader,
    /// The segments are not each of one push, once.
    #[error("the short messages are not the whole of one push")]
    Incomplete,
}

impl Segment {
    /// Splits the user data of a short message whose UDHI bit is set.
    pub fn from_user_data(user_data: &[u8]) -> Result<Self, SegmentError> {
        let length = user_data.first().map(|&length| usize::from(length) + 1);
        let split = length.and_then(|length| user_data.split_at_checked(length));
        let (header, payload) = split.ok_or(SegmentError::BadHeader)?;
        Ok(Self { header: header.into(), payload: payload.into() })
    }

    /// The header and the payload together: at most 140 octets.
    pub fn user_data(&self) -> Vec<u8> {
        [&self.header[..], &self.payload].concat()
    }

    /// The reference, the total and this segment's number.
    fn position(&self) -> Result<(u16, u8, u8), SegmentError> {
        let mut elements = self.header.get(1..).ok_or(SegmentError::BadHeader)?;
        while let [kind, length, rest @ ..] = elements {
            let split = rest.split_at_checked(usize::from(*length));
            let (value, rest) = split.ok_or(SegmentError::BadHeader)?;
            match (kind, value) {
                (0x00, &[reference, total, number]) => {
                    return Ok((reference.into(), total, number));
                }
                (0x08, &[high, low, total, number]) => {
                    return Ok((u16::from_be_bytes([high, low]), total, number));
                }
                _ => elements = rest,
            }
        }
        Ok((0, 1, 1))
    }
}

/// Splits a push. `reference` ties the segments together, and must differ from push to push.
pub fn split(push: &[u8], reference: u8) -> Result<Vec<Segment>, SegmentError> {
    if push.len() <= ALONE {
        return Ok(vec![Segment { header: PORTS_HEADER.into(), payload: push.into() }]);
    }
    let chunks = push.chunks(CONCATENATED);
    let total = u8::try_from(chunks.len()).map_err(|_| SegmentError::TooLong)?;
    let segment = |(payload, number): (&[u8], u8)| Segment {
        header: [&[0x0B], &PORTS_HEADER[1..], &[0x00, 0x03, reference, total, number]].concat(),
        payload: payload.into(),
    };
    Ok(chunks.zip(1..=total).map(segment).collect())
}

/// Puts the segments of one push together, in whatever order they came.
pub fn join(segments: &[Segment]) -> Result<Vec<u8>, SegmentError> {
    let mut placed = (segments.iter())
        .map(|segment| Ok((segment.position()?, &segment.payload[..])))
        .collect::<Result<Vec<_>, _>>()?;
    placed.sort_unstable();
    let &((reference, total, _), _) = placed.first().ok_or(SegmentError::Incomplete)?;
    let whole = (1..=total).map(|number| (reference, total, number));
    if !placed.iter().map(|&(position, _)| position).eq(whole) {
        return Err(SegmentError::Incomplete);
    }
    Ok(placed.iter().flat_map(|(_, payload)| payload.iter().copied()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_message_holds_133_octets() {
        let segments = split(&[1; 133], 9).unwrap();
        assert_eq!(segments.len(), 1);
        assert_eq!(segments[0].user_data()[..8], [0x06, 0x05, 0x04, 0x0B, 0x84, 0x23, 0xF0, 1]);
        assert_eq!(segments[0].user_data().len(), 140);
    }

    #[test]
    fn more_are_concatenated_at_128_each() {
        let segments = split(&[1; 134], 9).unwrap();
        let header = [0x0B, 0x05, 0x04, 0x0B, 0x84, 0x23, 0xF0, 0x00, 0x03, 9, 2, 2];
        assert_eq!(segments[0].user_data().len(), 140);
        assert_eq!(segments[1], Segment { header: header.into(), payload: vec![1; 6] });
        assert_eq!(split(&vec![0; 255 * 128 + 1], 0), Err(SegmentError::TooLong));
    }

    #[test]
    fn joining_needs_every_segment_of_one_push() {
        let push: Vec<u8> = (0..=255).cycle().take(300).collect();
        let mut segments = split(&push, 9).unwrap();
        segments.reverse();
        assert_eq!(join(&segments), Ok(push.clone()));
        assert_eq!(join(&segments[1..]), Err(SegmentError::Incomplete));
        segments[0] = split(&push, 10).unwrap().remove(2);
        assert_eq!(join(&segments), Err(SegmentError::Incomplete));
    }
}
