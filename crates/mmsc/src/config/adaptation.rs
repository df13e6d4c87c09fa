//! The keys of `[adaptation]` and `[pickup]`.

use std::time::Duration;

use anyhow::Result;
use bytesize::ByteSize;
use mmsc_config::{Count, Parsed, Setting, Source};
use mmsc_core::{PickupRules, Policy};
use mmsc_media::{Converters, Formats, PhoneProfile, PhoneSettings, UaprofSettings};
use mmsc_mm1::PickupTemplate;
use mmsc_push::{BearerConfig, bearers_with_text};
use url::Url;

use super::values::PublicUrl;
use super::{Listen, listen};

const MIN_MESSAGE_SIZE: ByteSize = ByteSize::kb(10);

/// The settings of content adaptation.
pub(crate) struct Adaptation {
    pub(crate) phones: PhoneSettings,
    /// The workers, memory and time that adaptation may use.
    pub(crate) work: mmsc_media::Settings,
}

/// The settings of the pickup pages, and of the texts that carry a pickup URL.
pub(crate) struct Pickup {
    /// A listener for the pickup pages, in addition to the handsets' listener.
    pub(crate) listen: Option<Listen>,
    pub(crate) public_url: Option<Url>,
    pub(crate) pickup_text: PickupTemplate,
    pub(crate) note: PickupTemplate,
}

pub(super) fn adaptation(source: &mut Source, policy: &mut Policy) -> Adaptation {
    policy.adapted_size = size(source, "adaptation.max_size").unwrap_or(policy.adapted_size);
    let profiles = source
        .sections("adaptation.profile")
        .iter()
        .filter_map(|section| profile(source, section))
        .collect();
    let hosts: Vec<Host> = source.list("adaptation.uaprof_hosts").unwrap_or_default();
    let uaprof = UaprofSettings {
        folder: source.optional("adaptation.uaprof_folder"),
        hosts: hosts.into_iter().map(|Host(host)| host).collect(),
    };
    if uaprof.folder.as_ref().is_some_and(|folder| !folder.is_dir()) {
        source.refuse::<()>("adaptation.uaprof_folder", "there is no such folder");
    }
    let half_the_cores =
        std::thread::available_parallelism().map_or(1, |cores| (cores.get() / 2).clamp(1, 4));
    Adaptation {
        phones: PhoneSettings { size: policy.adapted_size, profiles, uaprof },
        work: mmsc_media::Settings {
            workers: source.or("adaptation.workers", Count(half_the_cores)).0,
            memory: source.or("adaptation.memory", ByteSize::mib(160)).as_u64(),
            timeout: source.or("adaptation.timeout", Duration::from_secs(30)),
            converters: Converters {
                ffmpeg: source.optional("adaptation.ffmpeg"),
                heif: source.optional("adaptation.heif"),
            },
        },
    }
}

fn size(source: &mut Source, key: &str) -> Option<u64> {
    match source.optional::<ByteSize>(key)? {
        size if size < MIN_MESSAGE_SIZE => {
            source.refuse(key, "expected at least 10kB; is the unit missing?")
        }
        size => Some(size.as_u64()),
    }
}

fn profile(source: &mut Source, section: &str) -> Option<(String, PhoneProfile)> {
    let key = |name: &str| format!("{section}.{name}");
    let agent = source.required(&key("user_agent"), section);
    let formats: Option<Vec<MediaType>> = source.list(&key("formats"));
    let profile = PhoneProfile {
        size: size(source, &key("max_size")),
        pixels: source.optional(&key("max_pixels")).map(|Parsed(pixels)| pixels),
        formats: formats
            .map(|all| Formats::only(all.into_iter().map(|MediaType(written)| written))),
    };
    agent.map(|UserAgent(agent)| (agent, profile))
}

pub(super) fn pickup(
    source: &mut Source,
    bearer: Option<&BearerConfig>,
    policy: &mut Policy,
) -> Result<Pickup> {
    let can_text = bearer.is_some_and(|bearer| bearer.carries_text);
    policy.pickup = PickupRules { can_text, after: source.optional("pickup.after") };
    if policy.pickup.after.is_some() && !can_text {
        source.refuse::<()>(
            "pickup.after",
            &format!(
                "it needs a push.bearer that carries text: {}",
                bearers_with_text().join(", ")
            ),
        );
    }
    let listen = listen(source, "pickup", "127.0.0.1:8083")?;
    if listen.address.ip().is_unspecified() && !source.has("pickup.public_url") {
        source.refuse::<()>("pickup.listen", "on every address, it needs pickup.public_url");
    }
    Ok(Pickup {
        listen: source.has("pickup.listen").then_some(listen),
        public_url: source.optional("pickup.public_url").map(|PublicUrl(url)| url),
        pickup_text: source
            .or_text::<Parsed<_>>(
                "pickup.text",
                "You have a picture message from {from}. See it at {link}",
            )?
            .0,
        note: source
            .or_text::<Parsed<_>>(
                "pickup.note",
                "This message has more than your phone can take. See all of it at {link}",
            )?
            .0,
    })
}

/// The text that a phone profile looks for in the User-Agent. An empty one would match every phone.
struct UserAgent(String);

impl Setting for UserAgent {
    fn parse(text: &str) -> Result<Self, String> {
        mmsc_config::expect((!text.is_empty()).then_some(()), "a text that is not empty")?;
        String::parse(text).map(Self)
    }
}

/// A validated entry of `adaptation.uaprof_hosts`.
struct Host(String);

impl Setting for Host {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let is_host = !text.contains(['/', '@', '*', '?', '#'])
            && Url::parse(&format!("http://{text}")).is_ok();
        is_host
            .then(|| Self(text.into()))
            .ok_or("expected a host, with its port if that is not 80 or 443".into())
    }
}

/// A validated entry of a phone profile's `formats`.
struct MediaType(String);

impl Setting for MediaType {
    const IS_PUBLIC: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        mmsc_core::text::is_media_type(text)
            .then(|| Self(text.into()))
            .ok_or("expected a media type, such as image/jpeg or video/*".into())
    }
}
