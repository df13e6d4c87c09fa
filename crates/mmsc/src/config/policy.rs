//! The keys that make up the `Policy`: the rules for accepting, delivering and keeping messages.

use bytesize::ByteSize;
use mmsc_config::{Count, OrZero, Source};
use mmsc_core::{DeliveryRules, ManualRetrieval, Policy, Quota, Services};

pub(super) fn policy(source: &mut Source) -> Policy {
    let default = Policy::default();
    Policy {
        domain: source.or("server.domain", default.domain),
        number_plan: source.or("server.region", default.number_plan),
        routing: default.routing,
        adapted_size: default.adapted_size,
        pickup: default.pickup,
        max_recipients: source.or("limits.recipients", Count(default.max_recipients)).0,
        expiry: source.or("limits.expiry", default.expiry),
        history: source.or("store.history", default.history),
        retry_window: source.or("limits.retry_window", OrZero(default.retry_window)).0,
        disk_reserve: source.optional("store.reserve").map(|size: ByteSize| size.as_u64()),
        services: Services {
            address_hiding: source.or("services.address_hiding", default.services.address_hiding),
            reply_charging: source.or("services.reply_charging", default.services.reply_charging),
            forwarding: source.or("services.forwarding", default.services.forwarding),
            mmbox: source.or("services.mmbox", default.services.mmbox),
        },
        quota: Quota {
            messages: source.or("mmbox.quota_messages", default.quota.messages),
            bytes: source.or("mmbox.quota_bytes", ByteSize(default.quota.bytes)).as_u64(),
        },
        known_only: source.or("subscribers.known_only", default.known_only),
        auto_store: source.or("mmbox.auto_store", default.auto_store),
        manual_retrieval: ManualRetrieval {
            above: source.optional("delivery.manual_above").map(|size: ByteSize| size.as_u64()),
            text: source.or("delivery.manual_text", default.manual_retrieval.text),
        },
        delivery: DeliveryRules {
            retry: source.list("push.retry").unwrap_or(default.delivery.retry),
            grace: source.or("delivery.grace", default.delivery.grace),
            refetch: source.or("delivery.refetch", default.delivery.refetch),
            report_deferred: source
                .or("delivery.report_deferred", default.delivery.report_deferred),
            ..default.delivery
        },
    }
}
