//! The keys of `[mm7]` and `[[vasp]]`.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::Arc;

use anyhow::Result;
use bytesize::ByteSize;
use mmsc_config::{Count, Parsed, Secret, Setting, Source, setting_by_name};
use mmsc_core::{Address, NumberPlan, PartnerName, Routing};
use mmsc_http::{Password, SecretUrl, Signer};
use mmsc_mm7::{Coding, Protocol, Provider, Schema};

use super::{Listen, Mm1, bytes, listen};
use crate::roster;

/// The settings of the providers (VASPs) and of their listener.
pub(crate) struct Providers {
    /// The providers' listener, or `None` without an `[mm7]` section.
    pub(crate) listen: Option<Listen>,
    pub(crate) server: mmsc_mm7::Settings,
    pub(crate) callbacks: Vec<Callback>,
}

/// The endpoint to which a provider's messages and reports are sent.
pub(crate) struct Callback {
    pub(crate) name: PartnerName,
    pub(crate) url: SecretUrl,
    pub(crate) protocol: Protocol,
    pub(crate) connections: usize,
    pub(crate) coding: Option<Coding>,
}

/// The values of `vasp.protocol`.
enum ProtocolName {
    Mm7,
    Json,
}

setting_by_name!(ProtocolName { "mm7" Mm7, "json" Json });

/// Reads the providers, and adds the short codes of those that have a callback URL to `routing`.
pub(super) fn providers(
    source: &mut Source,
    plan: NumberPlan,
    mm1: &Mm1,
    routing: &mut Routing,
) -> Result<Providers> {
    let (mut providers, mut callbacks) = (Vec::<Provider>::new(), Vec::new());
    for section in source.sections("vasp") {
        let (provider, callback) = (provider(source, &section, plan), callback(source, &section));
        let Some(provider) = provider else { continue };
        if providers.iter().any(|other| other.name == provider.name) {
            source.refuse::<()>(&format!("{section}.id"), "another provider has this ID");
        }
        for code in &provider.short_codes {
            let mut others = providers.iter().flat_map(|other| &other.short_codes);
            if others.any(|other| other.as_str().eq_ignore_ascii_case(code.as_str())) {
                source.refuse::<()>(
                    &format!("{section}.short_codes"),
                    &format!("{code} is another's too"),
                );
            }
        }
        let Some((url, protocol, connections)) = callback else {
            providers.push(provider);
            continue;
        };
        let codes = provider.short_codes.iter().map(|code| code.as_str().to_lowercase());
        routing.short_codes.extend(codes.map(|code| (code, provider.name.clone())));
        callbacks.push(Callback {
            name: provider.name.clone(),
            url,
            protocol,
            connections,
            coding: provider.coding.clone(),
        });
        providers.push(provider);
    }
    let request_size = bytes(source.or("mm7.request_size", ByteSize::mib(16)));
    Ok(Providers {
        listen: Some(listen(source, "mm7", "127.0.0.1:8082")?).filter(|_| source.has("mm7")),
        server: mmsc_mm7::Settings {
            providers,
            request_size,
            message_size: bytes(mm1.message_size),
            transfer_memory: bytes(mm1.transfer_memory),
            pace: mm1.limits.pace,
        },
        callbacks,
    })
}

fn provider(source: &mut Source, section: &str, plan: NumberPlan) -> Option<Provider> {
    let key = |name: &str| format!("{section}.{name}");
    let (name, password) = (
        source.required::<PartnerName>(&key("id"), section),
        source.secrets::<Password>(&key("password")),
    );
    source.insist(&key("password"), section);
    let coding_secret = source.optional(&key("coding_secret"));
    let short_codes = addresses(source, &key("short_codes"), plan);
    let (allow, rate) = (
        source.list(&key("allow")).unwrap_or_default(),
        source.or(&key("requests_per_minute"), 60_000),
    );
    let max_recipients = source.or(&key("recipients"), Count(100_000)).0;
    let may_charge_third_party = source.or(&key("third_party_charging"), false);
    let lists: HashMap<_, _> = source
        .sections(&key("list"))
        .iter()
        .filter_map(|section| list(source, section, plan))
        .collect();
    let name = name?;
    Some(Provider {
        coding: coding_secret.map(|secret: Secret| Coding::new(name.as_str(), secret.reveal())),
        name,
        passwords: password?,
        allow,
        short_codes,
        requests_per_minute: NonZeroU32::new(rate),
        max_recipients,
        may_charge_third_party,
        lists,
    })
}

fn callback(source: &mut Source, section: &str) -> Option<(SecretUrl, Protocol, usize)> {
    let key = |name: &str| format!("{section}.{name}");
    let (url, secret) = (source.optional(&key("url")), source.optional::<Signer>(&key("secret")));
    let (Parsed(schema), connections) = (
        source.or(&key("schema"), Parsed(Schema::LATEST)),
        source.or(&key("connections"), Count(4)).0,
    );
    let protocol = match source.or(&key("protocol"), ProtocolName::Mm7) {
        ProtocolName::Mm7 => Protocol::Mm7(schema),
        ProtocolName::Json => {
            let password =
                source.text(&key("password")).filter(|password| !Password::is_hash(password));
            if secret.is_none()
                && url.is_some()
                && password.as_deref().and_then(Signer::warning).is_some()
            {
                let why = "it also signs the webhooks, and the Standard Webhooks libraries cannot \
                    verify them with it; give the provider whsec_ followed by the password in \
                    Base64, and set the same as vasp.secret";
                source.warn(&key("password"), why);
            }
            let signer = secret.or_else(|| Signer::new(&password?));
            if signer.is_none() && url.is_some() {
                source.insist(&key("secret"), &key("protocol"));
            }
            Protocol::Json(Box::new(signer?))
        }
    };
    Some((url?, protocol, connections))
}

fn list(source: &mut Source, section: &str, plan: NumberPlan) -> Option<(String, Arc<[Address]>)> {
    let key = |name: &str| format!("{section}.{name}");
    let (name, mut members) = (
        source.required::<PartnerName>(&key("name"), section),
        addresses(source, &key("members"), plan),
    );
    match source.file(&key("file")).map(|path| roster::numbers(&path, plan)) {
        Some(Ok(numbers)) => members.extend(numbers.into_iter().map(Address::from)),
        Some(Err(error)) => _ = source.refuse::<()>(&key("file"), &format!("{error:#}")),
        None => source.insist(&key("members"), section),
    }
    Some((name?.as_str().to_lowercase(), members.into()))
}

fn addresses(source: &mut Source, key: &str, plan: NumberPlan) -> Vec<Address> {
    let addresses: Vec<_> = source
        .list::<String>(key)
        .unwrap_or_default()
        .iter()
        .map(|written| Address::parse(written, plan))
        .collect();
    if let Some(wrong) = addresses.iter().find(|address| matches!(address, Address::Other(_))) {
        let why = "expected a number, a short code or a mail address";
        source.refuse_value::<()>(key, why, wrong.as_str());
    }
    addresses
}
