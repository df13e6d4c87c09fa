//! The form for a subscriber's settings.
//!
//! The form carries the values that it first showed. So a save changes only what was edited, and can
//! tell when somebody else has changed the same setting meanwhile.

use std::collections::BTreeMap;

use bytesize::ByteSize;
use maud::{Markup, html};
use mmsc_core::{Fingerprint, Policy, Profile, SecretHash};

use super::form::Form;
use super::widgets::Fault;
use crate::access::Session;
use crate::problem::{Problem, Result};
use crate::service::Change;

/// The on/off settings, each as its form field and its label.
pub(super) const SWITCHES: [(&str, &str); 5] = [
    ("bar_sending", "Barred from sending"),
    ("bar_receiving", "Barred from receiving"),
    ("no_mms", "Has no MMS, and gets links"),
    ("manual_retrieval", "Manual download"),
    ("secret_number", "Secret number"),
];

/// The fields beside which a problem is shown.
pub(super) const FIELDS: [&str; 9] = [
    "number",
    "name",
    "auto_store",
    "blocked_senders",
    "ip_addresses",
    "imsi",
    "secret",
    "quota_messages",
    "quota_bytes",
];

/// The key under which the first values say whether the subscriber was provisioned.
const PROVISIONED: &str = "provisioned";

/// The key under which the first values have a digest of the secret, by which a change is noticed.
const SECRET_DIGEST: &str = "secret_digest";

/// The text of each field.
pub(super) type Values = BTreeMap<String, String>;

pub(super) fn values_of(stored: Option<&Profile>) -> Values {
    fn lines(items: impl IntoIterator<Item = impl ToString>) -> String {
        items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join("\n")
    }
    let (profile, switch) =
        (stored.cloned().unwrap_or_default(), |is_on: bool| lines(is_on.then_some("on")));
    let digest = |hash: &SecretHash| {
        let bytes = Fingerprint::of(SECRET_DIGEST, hash.to_string().as_bytes()).0;
        bytes[..4].iter().map(|byte| format!("{byte:02x}")).collect::<String>()
    };
    let values = [
        (SECRET_DIGEST, profile.secret.as_ref().map(digest).unwrap_or_default()),
        (PROVISIONED, switch(stored.is_some())),
        ("name", profile.name),
        ("bar_sending", switch(profile.bar_sending)),
        ("bar_receiving", switch(profile.bar_receiving)),
        ("no_mms", switch(profile.no_mms)),
        ("manual_retrieval", switch(profile.manual_retrieval)),
        ("secret_number", switch(profile.secret_number)),
        ("auto_store", lines(profile.auto_store)),
        ("blocked_senders", lines(profile.blocked_senders)),
        ("ip_addresses", lines(profile.networks)),
        ("imsi", lines(profile.imsi)),
        ("quota_messages", lines(profile.quota_messages)),
        ("quota_bytes", lines(profile.quota_bytes)),
        // The secret is never shown, so these two fields start empty.
        ("secret", String::new()),
        ("remove_secret", String::new()),
    ];
    values.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

/// What the operator has changed in the form.
#[derive(Default)]
pub(super) struct Edits {
    /// The values that the form first showed.
    first: Values,
    changed: Values,
}

impl Edits {
    /// `current` stands in for the first values of a form that does not carry them.
    pub(super) fn of(form: &Form, current: Values) -> Self {
        let first: Values = serde_json::from_str(&form.text("first")).unwrap_or(current);
        let typed = |name: &str| match SWITCHES.iter().any(|(own, _)| *own == name) {
            true => Some(form.get(name).map_or("", |_| "on").to_owned()),
            false => form.get(name).map(|text| text.trim().replace('\r', "")),
        };
        let change = |(name, old): (&String, &String)| {
            Some((name.clone(), typed(name).filter(|new| new != old)?))
        };
        Self { changed: first.iter().filter_map(change).collect(), first }
    }

    /// Refuses the edits if the stored profile has changed under them.
    pub(super) fn check(&self, stored: Option<&Profile>) -> Result<()> {
        let current = values_of(stored);
        let has_moved = |name: &str| current.get(name) != self.first.get(name);
        if has_moved(PROVISIONED) && stored.is_none() {
            return Err(Problem::conflict(
                "nothing is saved, since this subscriber has been erased or removed meanwhile; save again to add them anew",
            ));
        }
        if self.changes_secret() && has_moved(SECRET_DIGEST) {
            let why = "nothing is saved, since somebody has changed the secret meanwhile; save again to replace theirs";
            return Err(Problem::conflict(why).in_field("secret"));
        }
        match self
            .changed
            .iter()
            .find(|&(name, new)| has_moved(name) && current.get(name) != Some(new))
        {
            Some((name, _)) => {
                let now = current.get(name).map_or("", String::as_str);
                let why = format!(
                    "nothing is saved, since somebody has changed this to “{now}” meanwhile; save again to replace that"
                );
                Err(Problem::conflict(why).in_field(name))
            }
            None => Ok(()),
        }
    }

    fn changes_secret(&self) -> bool {
        ["secret", "remove_secret"].iter().any(|name| self.changed.contains_key(*name))
    }

    pub(super) fn change(&self) -> Result<Change> {
        let text = |name: &str| self.changed.get(name).cloned();
        let switch = |name| text(name).map(|value| !value.is_empty());
        let list = |name| {
            let items = |all: String| {
                all.split(['\n', ',', ';', '|'])
                    .map(str::trim)
                    .filter(|item| !item.is_empty())
                    .map(Into::into)
                    .collect()
            };
            text(name).map(items)
        };
        let amount = |name, expected, read: fn(&str) -> Option<u64>| {
            let read = |given: String| match &*given {
                "" => Ok(None),
                given => read(given).map(Some).ok_or_else(|| Problem::invalid(name, expected)),
            };
            text(name).map(read).transpose()
        };
        // A point or a comma means different things in different countries.
        let size = |given: &str| {
            given
                .parse::<ByteSize>()
                .ok()
                .filter(|_| !given.contains(['.', ',']))
                .map(|size| size.as_u64())
        };
        Ok(Change {
            name: text("name"),
            bar_sending: switch("bar_sending"),
            bar_receiving: switch("bar_receiving"),
            no_mms: switch("no_mms"),
            manual_retrieval: switch("manual_retrieval"),
            secret_number: switch("secret_number"),
            auto_store: text("auto_store").map(|value| value.parse().ok()),
            blocked_senders: list("blocked_senders"),
            ip_addresses: list("ip_addresses"),
            secret: text("secret").map(Some).or(text("remove_secret").map(|_| None)),
            imsi: text("imsi").map(Some),
            quota_messages: amount(
                "quota_messages",
                "expected a whole number without separators",
                |given| given.parse().ok(),
            )?,
            quota_bytes: amount(
                "quota_bytes",
                "expected a whole number with or without a unit, such as 50MiB",
                size,
            )?,
        })
    }

    /// Renders the fields with the stored values, and these edits over them.
    pub(super) fn fields(
        &self,
        session: &Session,
        stored: Option<&Profile>,
        policy: &Policy,
        fault: Fault,
    ) -> Markup {
        let mut first = values_of(stored);
        let values: Values = first.clone().into_iter().chain(self.changed.clone()).collect();
        // An edited field keeps its first value, unless the operator has now been told of the new one.
        let told_of = fault
            .0
            .filter(|problem| problem.status == 409)
            .and_then(|problem| problem.field.as_ref());
        let keeps_first = |(name, _): &(&String, &String)| match name.as_str() {
            SECRET_DIGEST => self.changes_secret() && told_of.is_none_or(|field| field != "secret"),
            _ => self.changed.contains_key(*name) && Some(*name) != told_of,
        };
        let is_gone = stored.is_none();
        first.extend(
            self.first
                .iter()
                .filter(|own| !is_gone && keeps_first(own))
                .map(|(name, value)| (name.clone(), value.clone())),
        );
        let value = |name: &str| values.get(name).map_or("", String::as_str);
        let input = |label, name, hint: &str| {
            fault.field(label, name, html! { input name=(name) value=(value(name)) placeholder=(hint) autocomplete="off"; })
        };
        let area = |label, name, hint| {
            fault.field(label, name, html! { textarea name=(name) rows="3" placeholder=(hint) spellcheck="false" { (value(name)) } })
        };
        let check = |name, label| html! { label.check { input type="checkbox" name=(name) checked[!value(name).is_empty()]; (label) } };
        let has_secret = stored.is_some_and(|profile| profile.secret.is_some());
        let choices = [
            (
                "",
                if policy.auto_store {
                    "As the server does: on"
                } else {
                    "As the server does: off"
                },
            ),
            ("true", "On"),
            ("false", "Off"),
        ];
        html! {
            // A reader cannot save, and could test guesses of the secret against its digest.
            @if session.actor.is_operator() {
                input type="hidden" name="first" value=(serde_json::to_string(&first).unwrap_or_default());
            }
            (input("Name", "name", ""))
            div.pair {
                div { @for (name, label) in SWITCHES { (check(name, label)) } }
                (area("Blocked senders, one on each line", "blocked_senders", "+447700900123\n+44770*\n*@spam.example"))
                (area("Fixed IP addresses, one on each line", "ip_addresses", "10.45.0.2\n2001:db8:1:2::/64"))
                (input("IMSI", "imsi", "15 digits"))
                div {
                    (input(if has_secret { "New secret for the MMSC URL (one is set)" } else { "Secret for the MMSC URL" }, "secret", "12 to 128 letters and digits"))
                    @if has_secret { (check("remove_secret", "Remove the secret")) }
                }
                (fault.field("Store each message in the MMBox", "auto_store", html! {
                    select name="auto_store" { @for (own, label) in choices { option value=(own) selected[own == value("auto_store")] { (label) } } }
                }))
                (input("MMBox quota in messages", "quota_messages", &format!("The server’s: {}", policy.quota.messages)))
                (input("MMBox quota in bytes", "quota_bytes", &format!("The server’s: {}", ByteSize(policy.quota.bytes))))
            }
        }
    }
}
