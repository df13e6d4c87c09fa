//! The list of bearers, and the choice among them by `push.bearer`.

use mmsc_config::{Opener, Setting, Source, expect};

use crate::{Bearer, kannel, pap, sip, smpp, webhook};

/// Every bearer that sends. A new one needs its module, and its line here.
const BEARERS: &[BearerKind] = &[
    smpp::KIND, //
    sip::KIND,
    kannel::KIND,
    pap::KIND,
    webhook::KIND,
];

/// The value of `push.bearer` with which nothing is sent, and handsets poll for their pushes.
const POLL: &str = "poll";

/// What a bearer's module tells the configuration about itself.
pub(crate) struct BearerKind {
    /// Its value of `push.bearer`.
    pub(crate) name: &'static str,
    /// Whether it implements [`Bearer::text`].
    pub(crate) carries_text: bool,
    /// Reads its keys. It gives `None` only after it has reported a fault to the source.
    pub(crate) read_keys: fn(&mut Source) -> Option<Opener<dyn Bearer>>,
}

/// The bearer that the configuration chooses.
pub struct BearerConfig {
    pub carries_text: bool,
    pub open: Opener<dyn Bearer>,
}

/// The chosen bearer, or `None` for [`POLL`].
struct Choice(Option<&'static BearerKind>);

impl Setting for Choice {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let kind = BEARERS.iter().find(|kind| kind.name.eq_ignore_ascii_case(text));
        let is_known = kind.is_some() || text.eq_ignore_ascii_case(POLL);
        let names: Vec<_> = BEARERS.iter().map(|kind| kind.name).collect();
        expect(is_known.then_some(Self(kind)), &format!("one of {POLL}, {}", names.join(", ")))
    }
}

/// Reads the keys of `[push]`, except `retry`. It gives `None` if handsets poll.
pub fn read_bearer(source: &mut Source) -> Option<BearerConfig> {
    let Choice(chosen) = source.or("push.bearer", Choice(None));
    // The keys of the other bearers may stay in the file, so each reads them. What it misses or
    // finds wrong in the URL concerns only the chosen one.
    for other in BEARERS.iter().filter(|kind| chosen.is_none_or(|chosen| chosen.name != kind.name))
    {
        source.ignoring_faults_in(&["push.bearer", "push.url"], |source| {
            (other.read_keys)(source);
        });
    }
    if source.has("push.url") && !source.has("push.bearer") {
        return source
            .refuse("push.url", "it needs push.bearer, which says what kind of URL it is");
    }
    let kind = chosen?;
    Some(BearerConfig { carries_text: kind.carries_text, open: (kind.read_keys)(source)? })
}

/// The values of `push.bearer` that can carry a text, for an error message.
pub fn bearers_with_text() -> Vec<&'static str> {
    BEARERS.iter().filter(|kind| kind.carries_text).map(|kind| kind.name).collect()
}
