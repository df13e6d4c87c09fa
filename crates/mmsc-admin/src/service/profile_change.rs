//! Changing a subscriber's settings, without undoing anyone else's change.

use axum::http::StatusCode;
use mmsc_core::{Address, Expected, Imsi, Msisdn, Profile, SecretHash};
use mmsc_engine::{Engine, Swap};
use serde::{Deserialize, Deserializer};
use utoipa::ToSchema;

use super::Subscriber;
use super::abuse::read_pattern;
use crate::Admin;
use crate::actor::{Actor, audit};
use crate::problem::{Problem, Result};

/// How often a change is applied anew because another one has come in between.
const MAX_ATTEMPTS: usize = 50;

/// A change to a subscriber's settings. A setting that is left out keeps its value.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Change {
    #[schema(max_length = 200)]
    pub(crate) name: Option<String>,
    pub(crate) bar_sending: Option<bool>,
    pub(crate) bar_receiving: Option<bool>,
    pub(crate) no_mms: Option<bool>,
    pub(crate) manual_retrieval: Option<bool>,
    pub(crate) secret_number: Option<bool>,
    /// With `null`, the server's setting applies.
    #[serde(deserialize_with = "present")]
    pub(crate) auto_store: Option<Option<bool>>,
    /// The whole list. Each entry is an address, or a pattern as in the network's block list.
    #[schema(max_items = 1000)]
    pub(crate) blocked_senders: Option<Vec<String>>,
    /// The whole list. Each entry is an IP address, or an IPv6 prefix of 48 to 64 bits.
    #[schema(max_items = 8)]
    pub(crate) ip_addresses: Option<Vec<String>>,
    /// The secret in the subscriber's MMSC URL. `null` or an empty text removes it.
    #[serde(deserialize_with = "present")]
    pub(crate) secret: Option<Option<String>>,
    /// `null` or an empty text removes it.
    #[serde(deserialize_with = "present")]
    pub(crate) imsi: Option<Option<String>>,
    /// With `null`, the server's quota applies.
    #[serde(deserialize_with = "present")]
    pub(crate) quota_messages: Option<Option<u64>>,
    /// With `null`, the server's quota applies.
    #[serde(deserialize_with = "present")]
    pub(crate) quota_bytes: Option<Option<u64>>,
}

/// Tells a member that is `null` from one that is left out.
fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    member: D,
) -> std::result::Result<Option<T>, D::Error> {
    T::deserialize(member).map(Some)
}

impl Change {
    fn applied_to(&self, mut profile: Profile, engine: &Engine) -> Result<Profile> {
        if let Some(name) = &self.name {
            profile.name = Profile::read_name(name).map_err(|why| Problem::invalid("name", why))?;
        }
        for (setting, value) in [
            (&mut profile.bar_sending, self.bar_sending),
            (&mut profile.bar_receiving, self.bar_receiving),
            (&mut profile.no_mms, self.no_mms),
            (&mut profile.manual_retrieval, self.manual_retrieval),
            (&mut profile.secret_number, self.secret_number),
        ] {
            *setting = value.unwrap_or(*setting);
        }
        profile.auto_store = self.auto_store.unwrap_or(profile.auto_store);
        if let Some(items) = &self.blocked_senders {
            let read = |field: &str, item: &str| read_pattern(engine, field, item);
            profile.blocked_senders =
                list("blocked_senders", items, Profile::MAX_BLOCKED_SENDERS, read)?;
        }
        if let Some(items) = &self.ip_addresses {
            let read = |field: &str, item: &str| {
                item.parse().map_err(|why| Problem::invalid(field, format!("{why}, not {item:?}")))
            };
            profile.networks = list("ip_addresses", items, Profile::MAX_NETWORKS, read)?;
        }
        set_from_text("secret", &self.secret, &mut profile.secret)?;
        set_from_text("imsi", &self.imsi, &mut profile.imsi)?;
        for (field, setting, value) in [
            ("quota_messages", &mut profile.quota_messages, self.quota_messages),
            ("quota_bytes", &mut profile.quota_bytes, self.quota_bytes),
        ] {
            if value.flatten() > Some(Profile::MAX_QUOTA) {
                return Err(Problem::invalid(
                    field,
                    format!("expected at most {}", Profile::MAX_QUOTA),
                ));
            }
            *setting = value.unwrap_or(*setting);
        }
        Ok(profile)
    }
}

fn list<T: PartialEq>(
    field: &str,
    items: &[String],
    max: usize,
    read: impl Fn(&str, &str) -> Result<T>,
) -> Result<Vec<T>> {
    if items.len() > max {
        return Err(Problem::invalid(field, format!("expected at most {max} entries")));
    }
    let mut all = Vec::new();
    for item in items {
        let item = read(field, item.trim())?;
        all.extend((!all.contains(&item)).then_some(item));
    }
    Ok(all)
}

fn set_from_text<T: std::str::FromStr<Err = Expected>>(
    field: &str,
    change: &Option<Option<String>>,
    setting: &mut Option<T>,
) -> Result<()> {
    if let Some(text) = change {
        let given = text.as_deref().map(str::trim).filter(|text| !text.is_empty());
        *setting = given.map(str::parse).transpose().map_err(|why| Problem::invalid(field, why))?;
    }
    Ok(())
}

fn taken(credential: &str, owner: &Msisdn) -> Problem {
    let (field, what) = match credential {
        _ if credential.parse::<Imsi>().is_ok() => ("imsi", "this IMSI"),
        _ if credential.starts_with("sha256:") && credential.parse::<SecretHash>().is_ok() => {
            ("secret", "this secret")
        }
        _ => ("ip_addresses", credential),
    };
    Problem::conflict(format!("{what} belongs to {owner}; remove it there first")).in_field(field)
}

impl Admin {
    /// Reads the number of a subscriber who is to be provisioned, which must be whole.
    pub(crate) fn whole_number(&self, written: &str) -> Result<Msisdn> {
        let number = self.number(written).map_err(|problem| problem.in_field("number"))?;
        match Address::parse_whole(written, self.engine.policy().number_plan) {
            Err(why) if !written.starts_with(' ') => Err(Problem::invalid("number", why)),
            _ => Ok(number),
        }
    }

    /// Provisions a subscriber, or changes their settings. `check` is given the stored profile that
    /// the change is about to replace, and can refuse it.
    pub(crate) async fn change(
        &self,
        by: &Actor,
        written: &str,
        change: &Change,
        check: impl Fn(Option<&Profile>) -> Result<()>,
    ) -> Result<Subscriber> {
        let number = self.whole_number(written)?;
        for _ in 0..MAX_ATTEMPTS {
            let old = self.engine.stored_profile(&number).await?;
            check(old.as_ref())?;
            let new = change.applied_to(old.clone().unwrap_or_default(), &self.engine)?;
            match self.engine.swap_profile(&number, old, new.clone()).await? {
                Swap::Outdated => {}
                Swap::Taken { credential, owner } => return Err(taken(&credential, &owner)),
                Swap::Done => {
                    audit!(by, %number, "the operator changes a subscriber");
                    return Ok(Subscriber::of(self.engine.policy(), &number, Some(new)));
                }
            }
        }
        Err(Problem::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "the subscriber is being changed by others; try again",
        ))
    }
}
