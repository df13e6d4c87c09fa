//! The operator's queries and actions on subscribers and their MMBoxes.

use std::net::IpAddr;

use mmsc_core::{Address, Entry, Fingerprint, Msisdn, Profile, Selection};
use mmsc_engine::{DeleteScope, Erased};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Paging, Time, message_id};
use crate::problem::{Problem, Result};
use crate::{AUDIT, Admin};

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
}

/// One page of the provisioned subscribers.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Subscribers {
    /// The subscribers, sorted by number.
    pub(crate) subscribers: Vec<Subscriber>,
    pub(crate) next: Option<String>,
}

/// A change to a subscriber's settings. A setting that is left out keeps its value.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Change {
    /// The subscriber's name. It is truncated to 200 bytes.
    pub(crate) name: Option<String>,
    pub(crate) bar_sending: Option<bool>,
    pub(crate) bar_receiving: Option<bool>,
    pub(crate) no_mms: Option<bool>,
    pub(crate) manual_retrieval: Option<bool>,
    pub(crate) secret_number: Option<bool>,
}

/// The totals of a subscriber's MMBox, and one page of its entries.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Mmbox {
    pub(crate) messages: u64,
    pub(crate) bytes: u64,
    /// The entries, the oldest first.
    pub(crate) entries: Vec<Stored>,
    pub(crate) next: Option<String>,
}

/// One message in an MMBox.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Stored {
    pub(crate) message_id: String,
    pub(crate) stored_at: Time,
    pub(crate) from: String,
    /// `draft`, `sent`, `new`, `retrieved` or `forwarded`.
    pub(crate) state: String,
    pub(crate) size: u64,
}

/// How many records were erased with a subscriber.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Erasure {
    /// The number of deliveries to the subscriber, plus those of the messages that they sent.
    pub(crate) deliveries: usize,
    pub(crate) mmbox_entries: usize,
}

impl Admin {
    fn number(&self, written: &str) -> Result<Msisdn> {
        self.address(written)
            .number()
            .cloned()
            .ok_or_else(|| Problem::missing("that is no phone number"))
    }

    fn describe(&self, number: &Msisdn, profile: &Profile, provisioned: bool) -> Subscriber {
        let (policy, quota) = (self.engine.policy(), profile.quota(self.engine.policy().quota));
        Subscriber {
            number: number.to_string(),
            provisioned,
            name: profile.name.clone(),
            bar_sending: profile.bar_sending,
            bar_receiving: profile.bar_receiving,
            no_mms: profile.no_mms,
            manual_retrieval: profile.manual_retrieval,
            secret_number: profile.secret_number,
            auto_store: profile.auto_store.unwrap_or(policy.auto_store),
            blocked_senders: profile.blocked_senders.iter().map(Address::to_string).collect(),
            ip_addresses: profile.networks.iter().map(ToString::to_string).collect(),
            imsi: profile.imsi.as_ref().map(ToString::to_string),
            has_secret: profile.secret.is_some(),
            quota_messages: quota.messages,
            quota_bytes: quota.bytes,
        }
    }

    pub(crate) async fn subscribers(&self, paging: &Paging) -> Result<Subscribers> {
        // The cursor is a number without its plus sign, so that it needs no encoding in a query.
        let after = paging
            .cursor()
            .map(|digits| format!("+{digits}").parse().map_err(|_| bad_cursor()))
            .transpose()?;
        let mut profiles = self.engine.profiles(after.as_ref(), paging.read_limit()?).await?;
        let next = paging
            .next(&mut profiles, |(number, _)| number.as_str().trim_start_matches('+').into());
        let subscribers =
            profiles.iter().map(|(number, profile)| self.describe(number, profile, true)).collect();
        Ok(Subscribers { subscribers, next })
    }

    pub(crate) async fn subscriber(&self, number: &str) -> Result<Subscriber> {
        let number = self.number(number)?;
        let known = self.engine.subscriber(&number).await?;
        Ok(self.describe(&number, known.settings(), known.profile.is_some()))
    }

    pub(crate) async fn change(
        &self,
        by: IpAddr,
        written: &str,
        change: Change,
    ) -> Result<Subscriber> {
        let number = self.number(written)?;
        let apply = |profile: &mut Profile| {
            change
                .name
                .iter()
                .for_each(|name| profile.name = mmsc_core::text::one_line(name.trim(), 200));
            for (setting, value) in [
                (&mut profile.bar_sending, change.bar_sending),
                (&mut profile.bar_receiving, change.bar_receiving),
                (&mut profile.no_mms, change.no_mms),
                (&mut profile.manual_retrieval, change.manual_retrieval),
                (&mut profile.secret_number, change.secret_number),
            ] {
                *setting = value.unwrap_or(*setting);
            }
        };
        self.engine.change_profile(&number, apply).await?;
        tracing::info!(target: AUDIT, %by, %number, "the operator changes a subscriber");
        self.subscriber(written).await
    }

    pub(crate) async fn erase(&self, by: IpAddr, number: &str) -> Result<Erasure> {
        let number = self.number(number)?;
        tracing::info!(target: AUDIT, %by, %number, "the operator erases a subscriber");
        let Erased { deliveries, mmbox_entries } = self.engine.erase(&number).await?.ok_or_else(|| {
            let detail = "the erasure is recorded and goes on by itself, but is not finished yet; \
                          repeat the request to wait for its end";
            Problem::new(axum::http::StatusCode::SERVICE_UNAVAILABLE, detail)
        })?;
        Ok(Erasure { deliveries, mmbox_entries })
    }

    pub(crate) async fn mmbox(&self, owner: &str, paging: &Paging) -> Result<Mmbox> {
        let (owner, limit) = (self.number(owner)?, paging.read_limit()? as u64);
        let start: u32 =
            paging.cursor().map_or(Ok(0), |start| start.parse().map_err(|_| bad_cursor()))?;
        let selection = Selection { criteria: None, start: start.into(), limit };
        let mut tokens = self.engine.select(&owner, &selection).await?;
        let next = paging.next(&mut tokens, |_| (selection.start + limit - 1).to_string());
        let stored = |entry: &Entry| Stored {
            message_id: entry.message.id.to_string(),
            stored_at: Time(entry.stored_at),
            from: entry.message.head.originator.to_string(),
            state: format!("{:?}", entry.state).to_lowercase(),
            size: entry.size(),
        };
        let (totals, entries) =
            (self.engine.totals(&owner).await?, self.engine.entries(&tokens).await?);
        Ok(Mmbox {
            messages: totals.messages,
            bytes: totals.bytes,
            entries: entries.iter().map(stored).collect(),
            next,
        })
    }

    pub(crate) async fn remove_entry(&self, by: IpAddr, owner: &str, id: &str) -> Result<()> {
        let (owner, message_id) = (self.number(owner)?, message_id(id));
        let entry = self.engine.entry_of(&owner, &message_id).await?;
        let entry = entry.ok_or_else(|| Problem::missing("the MMBox has no such message"))?;
        tracing::info!(target: AUDIT, %by, %owner, message_id = message_id.as_str(), "the operator deletes from an MMBox");
        Ok(self
            .engine
            .delete(
                owner,
                vec![entry.token],
                DeleteScope::Mmbox,
                Fingerprint(rand::random()).into(),
            )
            .await
            .map(drop)?)
    }
}

fn bad_cursor() -> Problem {
    Problem::bad("cursor: expected the `next` of a page")
}
