//! The names of enumerated values in the textual protocols of 3GPP TS 23.140.

use crate::{ContentClass, Priority, ReadStatus, Status};

/// An enumerated value that is written and parsed by name.
pub trait Named: Copy + PartialEq + 'static {
    /// The names of all values. The first name of a value is the one that is written, and all its
    /// names are accepted when parsing.
    const NAMES: &[(&str, Self)];

    fn named(name: &str) -> Option<Self> {
        let found = Self::NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim()));
        found.map(|&(_, value)| value)
    }

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, value)| *value == self).map_or("", |(name, _)| name)
    }
}

impl Named for bool {
    const NAMES: &[(&str, Self)] = &[
        ("Yes", true),
        ("No", false),
        ("true", true),
        ("false", false),
        ("1", true),
        ("0", false),
    ];
}

impl Named for Priority {
    const NAMES: &[(&str, Self)] =
        &[("High", Self::High), ("Normal", Self::Normal), ("Low", Self::Low)];
}

impl Named for Status {
    const NAMES: &[(&str, Self)] = &[
        ("Retrieved", Self::Retrieved),
        ("Rejected", Self::Rejected),
        ("Expired", Self::Expired),
        ("Unrecognised", Self::Unrecognised),
        ("Unrecognized", Self::Unrecognised),
        ("Unreachable", Self::Unreachable),
        ("Forwarded", Self::Forwarded),
        ("Deferred", Self::Deferred),
        ("Indeterminate", Self::Indeterminate),
        ("Intermediate", Self::Indeterminate),
    ];
}

impl Named for ReadStatus {
    const NAMES: &[(&str, Self)] = &[
        ("Read", Self::Read),
        ("Deleted without being read", Self::DeletedUnread),
        ("Deleted", Self::DeletedUnread),
    ];
}

impl Named for ContentClass {
    const NAMES: &[(&str, Self)] = &[
        ("text", Self::Text),
        ("image-basic", Self::ImageBasic),
        ("image-rich", Self::ImageRich),
        ("video-basic", Self::VideoBasic),
        ("video-rich", Self::VideoRich),
        ("megapixel", Self::Megapixel),
        ("content-basic", Self::ContentBasic),
        ("content-rich", Self::ContentRich),
    ];
}
