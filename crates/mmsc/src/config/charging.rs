//! The keys of `[charging]`.

use std::time::Duration;

use mmsc_charging::{Authorisation, Export, Format, OnSilence};

use super::Source;

pub(crate) struct Charging {
    pub(crate) export: Option<Export>,
    pub(crate) authorisation: Option<Authorisation>,
}

pub(super) fn charging(source: &mut Source) -> Charging {
    let format = source.or("charging.format", Format::JsonLines);
    let interval = source.or("charging.rotate", Duration::from_secs(60));
    let signer = source.optional("charging.authorise_secret");
    let timeout = source.or("charging.authorise_timeout", Duration::from_secs(2));
    let on_silence = source.or("charging.on_timeout", OnSilence::Defer);
    if timeout > Duration::from_secs(30) {
        source.refuse::<()>(
            "charging.authorise_timeout",
            "expected at most 30s, for a handset waits meanwhile",
        );
    }
    Charging {
        export: source.optional("charging.folder").map(|folder| Export {
            folder,
            format,
            interval,
        }),
        authorisation: source.optional("charging.authorise_url").map(|url| Authorisation {
            url,
            signer,
            timeout,
            on_silence,
        }),
    }
}
