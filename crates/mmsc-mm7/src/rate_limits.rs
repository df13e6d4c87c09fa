//! The limits on how often each provider may call.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::Arc;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use mmsc_core::PartnerName;

/// A limiter for each provider that has a limit, with the requests a minute that it allows.
#[derive(Clone, Default)]
pub struct RateLimits(HashMap<PartnerName, (NonZeroU32, Arc<DefaultDirectRateLimiter>)>);

impl RateLimits {
    /// The limits for these rates. A provider whose rate is unchanged keeps its limiter, so that a
    /// reload does not grant it a new minute's worth of requests.
    #[must_use]
    pub fn updated(&self, rates: impl Iterator<Item = (PartnerName, NonZeroU32)>) -> Self {
        let limiter = |(name, rate)| {
            let same = self.0.get(&name).filter(|(old_rate, _)| *old_rate == rate).cloned();
            let new = || (rate, Arc::new(RateLimiter::direct(Quota::per_minute(rate))));
            (name, same.unwrap_or_else(new))
        };
        Self(rates.map(limiter).collect())
    }

    pub(crate) fn limiter(&self, provider: &PartnerName) -> Option<&DefaultDirectRateLimiter> {
        self.0.get(provider).map(|(_, limiter)| &**limiter)
    }
}
