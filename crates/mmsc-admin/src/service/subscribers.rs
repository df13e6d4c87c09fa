//! Finding, showing and erasing subscribers.

use mmsc_core::{Msisdn, Policy, Profile};
use mmsc_engine::Erased;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Paging, bad_cursor, search_key};
use crate::Admin;
use crate::actor::{Actor, audit};
use crate::problem::{Problem, Result};

/// The number of profiles that a search by name reads at once.
const SEARCH_STEP: usize = 1000;

const NO_TEXT_WARNING: &str = "the setting “no MMS” has no effect, since this push.bearer cannot send \
    an SMS with a link; use smpp, sip, kannel or webhook";

/// The settings of one subscriber.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Subscriber {
    pub(crate) number: String,
    /// Whether the subscriber has stored settings. If not, the defaults are shown.
    pub(crate) provisioned: bool,
    pub(crate) name: String,
    pub(crate) bar_sending: bool,
    pub(crate) bar_receiving: bool,
    pub(crate) no_mms: bool,
    pub(crate) manual_retrieval: bool,
    pub(crate) secret_number: bool,
    pub(crate) auto_store: bool,
    pub(crate) blocked_senders: Vec<String>,
    pub(crate) ip_addresses: Vec<String>,
    pub(crate) imsi: Option<String>,
    pub(crate) has_secret: bool,
    pub(crate) quota_messages: u64,
    pub(crate) quota_bytes: u64,
    /// The settings that have no effect under this configuration, each in a sentence.
    pub(crate) warnings: Vec<String>,
    /// The subscriber's own settings, without the server's defaults.
    #[serde(skip)]
    pub(crate) profile: Profile,
}

/// One page of the provisioned subscribers.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Subscribers {
    /// The subscribers, sorted by number.
    pub(crate) subscribers: Vec<Subscriber>,
    pub(crate) next: Option<String>,
}

/// The filter of the list of subscribers.
#[derive(Debug, Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub(crate) struct NameFilter {
    /// Only the subscribers whose name has each of these words, in any letter case.
    pub(crate) name: String,
}

/// How many records were erased with a subscriber.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Erasure {
    /// The number of deliveries to the subscriber, plus those of the messages that they sent.
    pub(crate) deliveries: usize,
    pub(crate) mmbox_entries: usize,
}

impl Subscriber {
    pub(crate) fn of(policy: &Policy, number: &Msisdn, stored: Option<Profile>) -> Self {
        let (provisioned, profile) = (stored.is_some(), stored.unwrap_or_default());
        let quota = profile.quota(policy.quota);
        let has_no_effect = profile.no_mms && !policy.pickup.can_text;
        Self {
            warnings: Vec::from_iter(has_no_effect.then(|| NO_TEXT_WARNING.into())),
            number: number.to_string(),
            provisioned,
            name: profile.name.clone(),
            bar_sending: profile.bar_sending,
            bar_receiving: profile.bar_receiving,
            no_mms: profile.no_mms,
            manual_retrieval: profile.manual_retrieval,
            secret_number: profile.secret_number,
            auto_store: profile.auto_store.unwrap_or(policy.auto_store),
            blocked_senders: profile.blocked_senders.iter().map(ToString::to_string).collect(),
            ip_addresses: profile.networks.iter().map(ToString::to_string).collect(),
            imsi: profile.imsi.as_ref().map(ToString::to_string),
            has_secret: profile.secret.is_some(),
            quota_messages: quota.messages,
            quota_bytes: quota.bytes,
            profile,
        }
    }
}

impl Admin {
    pub(crate) fn number(&self, written: &str) -> Result<Msisdn> {
        let missing = || Problem::missing(&format!("{:?} is no phone number", search_key(written)));
        self.address(written).number().cloned().ok_or_else(missing)
    }

    pub(crate) async fn subscribers(
        &self,
        filter: &NameFilter,
        paging: &Paging,
    ) -> Result<Subscribers> {
        // The cursor is a number without its plus sign, so that it needs no encoding in a query.
        let after =
            paging.cursor().map(|digits| format!("+{digits}").parse().map_err(|_| bad_cursor()));
        let (mut after, words) = (after.transpose()?, search_key(&filter.name).to_lowercase());
        let has_words = |profile: &Profile| {
            let name = profile.name.to_lowercase();
            words.split_whitespace().all(|word| name.contains(word))
        };
        let (limit, mut found) = (paging.read_limit()?, Vec::new());
        // Names have no index, so a search reads the profiles until its page is full.
        while found.len() < limit {
            let page = self
                .engine
                .profiles(after.as_ref(), if words.is_empty() { limit } else { SEARCH_STEP })
                .await?;
            let Some((last, _)) = page.last() else { break };
            after = Some(last.clone());
            found.extend(page.into_iter().filter(|(_, profile)| has_words(profile)));
        }
        let next =
            paging.next(&mut found, |(number, _)| number.as_str().trim_start_matches('+').into());
        let describe =
            |(number, profile)| Subscriber::of(self.engine.policy(), &number, Some(profile));
        Ok(Subscribers { subscribers: found.into_iter().map(describe).collect(), next })
    }

    pub(crate) async fn subscriber(&self, number: &str) -> Result<Subscriber> {
        let number = self.number(number)?;
        Ok(Subscriber::of(
            self.engine.policy(),
            &number,
            self.engine.stored_profile(&number).await?,
        ))
    }

    pub(crate) async fn erase(&self, by: &Actor, number: &str) -> Result<Erasure> {
        let number = self.number(number)?;
        audit!(by, %number, "the operator erases a subscriber");
        let Erased { deliveries, mmbox_entries } = self.engine.erase(&number).await?.ok_or_else(|| {
            let detail = "the erasure is recorded and goes on by itself, but is not finished yet; \
                          repeat the request to wait for its end";
            Problem::new(axum::http::StatusCode::SERVICE_UNAVAILABLE, detail)
        })?;
        Ok(Erasure { deliveries, mmbox_entries })
    }
}
