//! The notes of `mmsc check` on settings that are valid, and probably a mistake.

use crate::config::Config;

/// Notes on settings that are valid, but with which phones or partners probably cannot work.
pub(super) fn advice(config: &Config, has_profiles: bool) -> impl Iterator<Item = &'static str> {
    let (mm1, for_phones) = (&config.mm1, config.bearer.is_some());
    let address = mm1.listen.address.ip();
    let has_no_url =
        mm1.public_url.is_none() && (address.is_loopback() || address.is_unspecified());
    let trusts_others =
        mm1.identity.trusted_proxies.iter().any(|network| !network.addr().is_loopback());
    let is_told = config.radius.is_some() || mm1.identity.lookup.is_some();
    let can_identify = address.is_loopback() || trusts_others || is_told || has_profiles;
    let smtp_peers = || config.peers.iter().filter_map(|peer| peer.protocol.smtp_clients());
    [
        (for_phones && has_no_url, "set mm1.public_url: phones are now told to fetch from their own loopback address"),
        (!can_identify, "no phone can be identified: set identity.trusted_proxies, [identity.radius], [identity.open5gs] or [identity.lookup], or import subscribers"),
        (mm1.identity.open5gs.is_some() && !has_profiles, "[identity.open5gs] gives only IMSIs, and no subscriber is imported; import them with an imsi column"),
        (mm1.proxy_protocol && mm1.identity.trusted_proxies.is_empty(), "mm1.proxy_protocol is on, and has no effect until identity.trusted_proxies names the proxy"),
        (
            mm1.identity.trusted_proxies.iter().any(|network| network.prefix_len() == 0),
            "identity.trusted_proxies holds every address, so any caller can send as any subscriber",
        ),
        (
            mm1.listen.tls.is_some() && mm1.public_url.as_ref().is_some_and(|url| url.scheme() == "http" && url.port_or_known_default() == Some(mm1.listen.address.port())),
            "mm1 speaks HTTPS, and mm1.public_url starts with http://",
        ),
        (config.mail.listen.is_some() && config.mail.relay.is_none(), "smtp.relay is not set, so no mail, bounce or receipt can be sent, and the postmaster's mail is refused"),
        (smtp_peers().next().is_some() && config.mail.listen.is_none(), "there is no [smtp] section, so nothing can come from a peer"),
        (smtp_peers().any(<[_]>::is_empty), "a peer has no allow, so nothing can come from it"),
        (!config.providers.server.providers.is_empty() && config.providers.listen.is_none(), "there is no [mm7] section, so no provider can send"),
        (config.policy.known_only && !has_profiles, "subscribers.known_only is on, and no subscriber is imported"),
    ]
    .into_iter()
    .filter_map(|(applies, advice)| applies.then_some(advice))
}
