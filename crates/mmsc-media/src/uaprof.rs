//! Loading UAProf documents (WAP-248). A handset's maker publishes its capabilities in one, and the
//! handset sends the URL in a header.

use std::io::Read;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use mmsc_core::{Caller, Exhausted, FairQueue, Resource};
use mmsc_http::{TrustedCas, client};
use quick_cache::sync::Cache;
use quick_xml::events::Event;
use reqwest::header::HeaderMap;
use tokio::time::sleep;
use url::Url;

use crate::{Formats, PhoneProfile};

const MAX_DOCUMENT_SIZE: usize = 256 << 10;
const MAX_URL_LENGTH: usize = 512;
const LOAD_TIMEOUT: Duration = Duration::from_secs(3);
const MAX_CONCURRENT_FETCHES: usize = 5;

/// The most documents that are loading or waiting for their turn.
const MAX_QUEUED_FETCHES: usize = 256;

/// How long a loaded profile is cached.
const CACHE_TTL: Duration = Duration::from_secs(24 * 3600);

/// How long a failure to load a document is cached.
const FAILURE_TTL: Duration = Duration::from_secs(600);

/// No handset has a lower size limit in bytes, so a smaller value is a mistake or is in kilobytes.
const MIN_MESSAGE_SIZE: u64 = 10_000;

/// Where UAProf documents may be loaded from.
#[derive(Debug, Clone, Default)]
pub struct UaprofSettings {
    /// A folder of documents, each under its URL's host and path, or under the last segment alone.
    pub folder: Option<PathBuf>,
    /// The hosts that documents may be fetched from, each with its port unless that is the default.
    pub hosts: Vec<String>,
}

/// Loads UAProf documents, and caches their profiles.
pub(crate) struct Uaprof {
    settings: UaprofSettings,
    trust: TrustedCas,
    /// The profile for each URL, with the time at which the entry expires.
    cache: Cache<Url, (Instant, PhoneProfile)>,
    fetches: FairQueue,
}

impl Uaprof {
    pub(crate) fn new(settings: UaprofSettings, trust: TrustedCas) -> Self {
        Self {
            settings,
            trust,
            cache: Cache::new(2048),
            fetches: FairQueue::new(
                Resource::UaprofFetches,
                MAX_CONCURRENT_FETCHES,
                MAX_QUEUED_FETCHES,
            ),
        }
    }

    /// Returns the profile that a request names, or an empty one if it cannot be loaded.
    pub(crate) async fn profile_for(&self, caller: &Caller, request: &HeaderMap) -> PhoneProfile {
        let is_on = self.settings.folder.is_some() || !self.settings.hosts.is_empty();
        let Some(url) = is_on.then(|| url_in(request)).flatten() else {
            return PhoneProfile::default();
        };
        self.cache.remove_if(&url, |(until, _)| *until <= Instant::now());
        let load = async {
            // A full queue says nothing about the document, so that error is not cached.
            let _turn = self.fetches.enter(caller, sleep(LOAD_TIMEOUT)).await?;
            let loaded = tokio::time::timeout(LOAD_TIMEOUT, self.load(&url)).await;
            Ok::<_, Exhausted>(match loaded.unwrap_or_else(|_| Err("no answer in time".into())) {
                Ok(profile) => (Instant::now() + CACHE_TTL, profile),
                Err(cause) => {
                    tracing::info!(%url, cause, "a handset's UAProf document is not used");
                    (Instant::now() + FAILURE_TTL, PhoneProfile::default())
                }
            })
        };
        self.cache
            .get_or_insert_async(&url, load)
            .await
            .inspect_err(
                |reason| tracing::warn!(%caller, %reason, "a UAProf document is not loaded"),
            )
            .map(|(_, profile)| profile)
            .unwrap_or_default()
    }

    async fn load(&self, url: &Url) -> Result<PhoneProfile, String> {
        let document = match tokio::task::block_in_place(|| self.read_file(url)) {
            Some(document) => document,
            None => self.fetch(url).await?,
        };
        if document.len() > MAX_DOCUMENT_SIZE {
            return Err(format!("it is larger than {MAX_DOCUMENT_SIZE} bytes"));
        }
        parse(&encoding_rs::UTF_8.decode(&document).0)
    }

    /// Reads the document from the folder: under its host and path, or else under its name alone. Many
    /// makers give one name to the documents of all their phones.
    fn read_file(&self, url: &Url) -> Option<Vec<u8>> {
        let is_plain = |name: &&str| {
            let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.+%".contains(&byte);
            !name.starts_with('.') && name.bytes().all(is_allowed)
        };
        let folder = self.settings.folder.as_ref()?;
        let whole: Vec<_> = url.host_str().into_iter().chain(url.path_segments()?).collect();
        [&whole[..], &whole[whole.len().saturating_sub(1)..]].into_iter().find_map(|names| {
            let path = names
                .iter()
                .all(is_plain)
                .then(|| folder.join(names.iter().collect::<PathBuf>()))?;
            let (file, mut document) = (std::fs::File::open(path).ok()?, Vec::new());
            file.take(MAX_DOCUMENT_SIZE as u64 + 1)
                .read_to_end(&mut document)
                .ok()
                .map(|_| document)
        })
    }

    async fn fetch(&self, url: &Url) -> Result<Vec<u8>, String> {
        // A URL with a user or a password matches no listed host, since its authority includes
        // them.
        if !self.settings.hosts.iter().any(|host| host.eq_ignore_ascii_case(url.authority())) {
            return Err(
                "it is not in adaptation.uaprof_folder, nor its host in adaptation.uaprof_hosts"
                    .into(),
            );
        }
        let client = client::for_url(url, &self.trust).map_err(|error| error.to_string())?;
        let response = client
            .get(url.clone())
            .header("Content-Length", 0)
            .send()
            .await
            .map_err(client::cause)?;
        match response.status() {
            status if status.is_success() => {
                Ok(client::read_body_prefix(response, MAX_DOCUMENT_SIZE + 1).await)
            }
            status => Err(format!("the host answers {status}")),
        }
    }
}

/// Returns the document's URL. The header is a list, which starts with the URL in quotation marks.
fn url_in(request: &HeaderMap) -> Option<Url> {
    let value = request.get("x-wap-profile").or(request.get("profile"))?.to_str().ok()?;
    let first = value.split(',').next()?.trim().trim_matches('"');
    let url = Url::parse(first).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.filter(|_| first.len() <= MAX_URL_LENGTH)
}

/// Parses a document. Only local names are compared, since makers differ in namespaces and nesting.
fn parse(document: &str) -> Result<PhoneProfile, String> {
    let mut reader = quick_xml::Reader::from_str(document);
    reader.config_mut().check_end_names = false;
    let (mut profile, mut formats, mut property) =
        (PhoneProfile::default(), Vec::new(), Vec::new());
    loop {
        match reader.read_event().map_err(|error| format!("it is not XML: {error}"))? {
            Event::Start(tag) if tag.local_name().as_ref().starts_with(b"Mms") => {
                property = tag.local_name().as_ref().into();
            }
            Event::End(tag) if tag.local_name().as_ref() == property => property.clear(),
            Event::Text(text) if !text.trim_ascii().is_empty() => {
                let text = String::from_utf8_lossy(text.trim_ascii());
                match &property[..] {
                    b"MmsMaxMessageSize" => {
                        profile.size = text.parse().ok().filter(|&size| size >= MIN_MESSAGE_SIZE)
                    }
                    b"MmsMaxImageResolution" => profile.pixels = text.parse().ok(),
                    b"MmsCcppAccept" => formats.push(text.into_owned()),
                    _ => {}
                }
            }
            Event::Eof => break,
            _ => {}
        }
    }
    profile.formats = (!formats.is_empty()).then(|| Formats::only(formats));
    if profile == PhoneProfile::default() {
        Err("it says nothing of MMS".into())
    } else {
        Ok(profile)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_said_of_mms_counts() {
        let profile = parse(
            "<!DOCTYPE a [<!ENTITY x 'y'>]><RDF><prf:CcppAccept><li>image/webp</li></prf:CcppAccept>\
             <mms:MmsMaxMessageSize> 307200\n</mms:MmsMaxMessageSize><prf:ScreenSize>96x65</prf:ScreenSize>\
             <m:MmsMaxImageResolution>640X480</m:MmsMaxImageResolution><m:MmsCcppAccept><r:Bag>\
             <r:li>image/jpg</r:li></r:Bag></m:MmsCcppAccept><li>image/png</li></RDF>",
        );
        let (pixels, formats) = ("640x480".parse().ok(), Some(Formats::only(["image/jpeg"])));
        assert_eq!(profile, Ok(PhoneProfile { size: Some(307_200), pixels, formats }));
        assert!(parse("<html>Gone</html>").is_err());
        assert!(parse(&"<a>".repeat(80_000)).is_err());
    }
}
