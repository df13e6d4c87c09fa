//! The metrics of the store's health.

use mmsc_store::{Cause, StoreHealth};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

/// Adds `store_up`, and `store_problem` with a value for every cause.
pub(super) fn register(all: &mut Registry, health: &StoreHealth) {
    let up = Gauge::<i64>::default();
    up.set(health.is_up().into());
    all.register("store_up", "Whether the store can be written and read", up);
    let problems = Family::<[(&str, &str); 1], Gauge>::default();
    for &cause in Cause::ALL {
        problems.get_or_create(&[("cause", cause.name())]).set(health.has(cause).into());
    }
    all.register("store_problem", "1 while the store has a problem with this cause", problems);
}
