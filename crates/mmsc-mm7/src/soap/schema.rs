//! The ten MM7 schemas of Releases 5 and 6, and where they differ.

use std::str::FromStr;

use mmsc_core::{Expected, MessageId};

const BASE: &str = "http://www.3gpp.org/ftp/Specs/archive/23_series/23.140/schema/";

/// One of the XML schemas of MM7. Schemas compare in the order of their publication.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Schema {
    release: u8,
    revision: u8,
}

/// Each MM7Version, with the first schema that allows it.
const VERSIONS: [(&str, Schema); 10] = [
    ("5.3.0", Schema::of(5, 0)),
    ("5.5.0", Schema::of(5, 3)),
    ("5.6.0", Schema::of(5, 3)),
    ("5.8.0", Schema::of(5, 4)),
    ("6.3.0", Schema::of(6, 0)),
    ("6.4.0", Schema::of(6, 1)),
    ("5.10.0", Schema::of(6, 2)),
    ("6.5.0", Schema::of(6, 2)),
    ("6.6.0", Schema::of(6, 3)),
    ("6.8.0", Schema::of(6, 4)),
];

impl FromStr for Schema {
    type Err = Expected;

    /// Parses a namespace URI or its last segment, such as `REL-6-MM7-1-4`.
    fn from_str(text: &str) -> Result<Self, Expected> {
        let name = text.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let mut all = [5, 6]
            .into_iter()
            .flat_map(|release| (0..5).map(move |revision| Self::of(release, revision)));
        all.find(|schema| schema.name().eq_ignore_ascii_case(name))
            .ok_or(Expected("REL-5-MM7-1-0 to -4, or REL-6-MM7-1-0 to -4"))
    }
}

impl Schema {
    pub const LATEST: Self = Self::of(6, 4);

    pub(super) const fn of(release: u8, revision: u8) -> Self {
        Self { release, revision }
    }

    pub(super) fn of_version(version: &str) -> Option<Self> {
        let known = VERSIONS.iter().find(|(known, _)| *known == version).map(|&(_, schema)| schema);
        // Not every version of a release has a schema of its own.
        known.or([5, 6]
            .into_iter()
            .find(|release| version.starts_with(&format!("{release}.")))
            .map(|release| Self::of(release, 4)))
    }

    fn name(self) -> String {
        format!("REL-{}-MM7-1-{}", self.release, self.revision)
    }

    pub(super) fn namespace(self) -> String {
        format!("{BASE}{}", self.name())
    }

    /// Returns the MM7Version `wanted` if this schema allows it, or else the latest that it allows.
    pub(super) fn version(self, wanted: &str) -> &'static str {
        let allowed = VERSIONS.iter().filter(|&&(version, first)| {
            first <= self && (version, self) != ("5.8.0", Self::of(6, 0))
        });
        allowed
            .map(|&(version, _)| version)
            .max_by_key(|&version| version == wanted)
            .unwrap_or_default()
    }

    /// Whether IDs and numbers are XML name tokens, which cannot contain a plus sign. They are in
    /// the first two schemas.
    pub(super) fn has_name_tokens(self) -> bool {
        self < Self::of(5, 2)
    }

    /// Formats a message ID. A name token cannot contain `@`, so a colon replaces it there.
    pub(super) fn message_id(self, id: &MessageId) -> String {
        if self.has_name_tokens() { id.as_str().replace('@', ":") } else { id.to_string() }
    }

    /// The name of the date element in a delivery report, which differs between the schemas.
    pub(super) fn report_date(self) -> &'static str {
        if self == Self::of(5, 4) || self == Self::of(6, 1) { "TimeStamp" } else { "Date" }
    }
}
