//! The keys of `[charging]`.

use std::time::Duration;

use mmsc_charging::{Authoriser, Export, Format, read_authoriser};
use mmsc_config::{Opener, Source};

/// The settings for exporting charging records and for authorising messages.
pub(crate) struct Charging {
    pub(crate) export: Option<Export>,
    pub(crate) authoriser: Option<Opener<dyn Authoriser>>,
}

pub(super) fn charging(source: &mut Source) -> Charging {
    let format = source.or("charging.format", Format::JsonLines);
    let interval = source.or("charging.rotate", Duration::from_secs(60));
    Charging {
        export: source.optional("charging.folder").map(|folder| Export {
            folder,
            format,
            interval,
        }),
        authoriser: read_authoriser(source),
    }
}
