//! Finding the codecs of an MP4 or 3GP file, which its media type does not tell.
//!
//! The boxes (ISO/IEC 14496-12) are walked here, since the crates for MP4 also load the sample
//! tables, whose size the sender chooses.

/// The boxes that lead from the top of a file to the description of a track's samples.
const PATH: [&[u8; 4]; 6] = [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd"];

/// The most boxes that are read on one level, and the most tracks.
const MAX_BOXES: usize = 64;

/// The codec of a picture track or a sound track.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    H263,
    /// MPEG-4 part 2, which came between H.263 and H.264.
    Mpeg4,
    H264,
    H265,
    Amr,
    Qcelp,
    Aac,
}

impl Codec {
    /// The known codecs of a file's tracks. A file in another container has none.
    pub fn all_in(file: &[u8]) -> Vec<Self> {
        let descriptions = PATH.iter().fold(vec![file], |parents, wanted| {
            let children = parents.into_iter().flat_map(boxes);
            children
                .filter(|(name, _)| name == *wanted)
                .map(|(_, content)| content)
                .take(MAX_BOXES)
                .collect()
        });
        // The entries follow a version, flags and a count.
        let entries =
            descriptions.into_iter().filter_map(|content| boxes(content.get(8..)?).next());
        entries.filter_map(|(name, _)| Self::named(&name)).collect()
    }

    fn named(name: &[u8; 4]) -> Option<Self> {
        Some(match name {
            b"s263" | b"h263" => Self::H263,
            b"mp4v" => Self::Mpeg4,
            b"avc1" | b"avc3" => Self::H264,
            b"hvc1" | b"hev1" => Self::H265,
            b"samr" | b"sawb" => Self::Amr,
            b"sqcp" | b"sevc" => Self::Qcelp,
            b"mp4a" => Self::Aac,
            _ => return None,
        })
    }
}

/// The name and the content of each box in `data`.
fn boxes(mut data: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    let next = move || {
        let (&size, rest) = data.split_first_chunk()?;
        let (&name, rest) = rest.split_first_chunk()?;
        let (length, rest) = match u32::from_be_bytes(size) {
            0 => (rest.len() as u64, rest),
            1 => {
                let (&size, rest) = rest.split_first_chunk()?;
                (u64::from_be_bytes(size).checked_sub(16)?, rest)
            }
            size => (size.checked_sub(8)?.into(), rest),
        };
        let content;
        (content, data) = rest.split_at_checked(length.try_into().ok()?)?;
        Some((name, content))
    };
    std::iter::from_fn(next).take(MAX_BOXES)
}
