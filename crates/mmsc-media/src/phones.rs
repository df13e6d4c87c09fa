//! Finding a handset's capabilities from the headers of its request.

use mmsc_core::Caller;
use mmsc_http::TrustedCas;
use reqwest::header::{ACCEPT, HeaderMap, USER_AGENT};

use crate::uaprof::Uaprof;
use crate::{Capabilities, Formats, Pixels, UaprofSettings};

/// The start of the User-Agent of `mmsc receive`, which accepts any size.
const OUR_CLIENT: &str = "mmsc-client/";

/// The configured sources of handsets' capabilities.
#[derive(Debug, Clone)]
pub struct PhoneSettings {
    /// The maximum message size, in bytes, for a handset that no profile gives one for.
    pub size: u64,
    /// The operator's profiles, each with a substring of the User-Agent. The first match is used.
    pub profiles: Vec<(String, PhoneProfile)>,
    pub uaprof: UaprofSettings,
}

/// A handset's capabilities according to one source, which may leave any of them unknown.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PhoneProfile {
    pub size: Option<u64>,
    pub pixels: Option<Pixels>,
    pub formats: Option<Formats>,
}

/// Looks up the capabilities of handsets.
pub struct PhoneCatalog {
    size: u64,
    profiles: Vec<(String, PhoneProfile)>,
    uaprof: Uaprof,
}

impl PhoneCatalog {
    pub fn new(
        PhoneSettings { size, mut profiles, uaprof }: PhoneSettings,
        trust: &TrustedCas,
    ) -> Self {
        profiles.iter_mut().for_each(|(agent, _)| agent.make_ascii_lowercase());
        Self { size, profiles, uaprof: Uaprof::new(uaprof, trust.clone()) }
    }

    /// Each value comes from the operator's profile, else from UAProf, else from Accept.
    pub async fn capabilities(&self, caller: &Caller, request: &HeaderMap) -> Capabilities {
        let all = |name| request.get_all(name).iter().filter_map(|value| value.to_str().ok());
        let agent = all(USER_AGENT).next().unwrap_or_default().to_ascii_lowercase();
        let own = self.profiles.iter().find(|(wanted, _)| agent.contains(wanted));
        let own = own.map(|(_, profile)| profile.clone()).unwrap_or_default();
        let claimed = self.uaprof.profile_for(caller, request).await;
        let default_size = if agent.starts_with(OUR_CLIENT) { u64::MAX } else { self.size };
        let accepted = || Formats::of_accept(&all(ACCEPT).collect::<Vec<_>>().join(","));
        Capabilities {
            size: own.size.or(claimed.size).unwrap_or(default_size),
            pixels: own.pixels.or(claimed.pixels),
            formats: own.formats.or(claimed.formats).unwrap_or_else(accepted),
        }
    }
}
