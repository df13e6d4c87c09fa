//! The operator's settings that the rules follow.

use std::time::Duration;

use crate::{DeliveryRules, Domain, NumberOwner, NumberPlan, PickupRules, Quota, Routing};

/// The operator's settings for accepting, routing and delivering messages. The rules are its
/// methods.
#[derive(Debug, Clone)]
pub struct Policy {
    pub domain: Domain,
    pub number_plan: NumberPlan,
    pub routing: Routing,
    pub max_recipients: usize,
    /// The default and maximum lifetime of a message, counted from its acceptance.
    pub expiry: Duration,
    /// How long the record of a message is kept.
    pub history: Duration,
    /// How long a repeated request gets its first answer. With zero, none does.
    pub retry_window: Duration,
    /// The free disk space in bytes that new messages may not use. Without a setting, it suits the
    /// size of the disk.
    pub disk_reserve: Option<u64>,
    pub services: Services,
    /// Whether only provisioned subscribers are served.
    pub known_only: bool,
    /// The MMBox quota of a subscriber whose profile sets none.
    pub quota: Quota,
    /// Whether every message for a subscriber goes into their MMBox.
    pub auto_store: bool,
    pub manual_retrieval: ManualRetrieval,
    /// The size in bytes that a message is shrunk to for a handset whose capabilities are unknown.
    pub adapted_size: u64,
    pub pickup: PickupRules,
    pub delivery: DeliveryRules,
}

/// The services that the operator offers.
#[derive(Debug, Clone, Copy)]
pub struct Services {
    pub address_hiding: bool,
    pub reply_charging: bool,
    pub forwarding: bool,
    pub mmbox: bool,
}

/// The settings for recommending manual retrieval, in which the user decides whether to download a
/// message.
#[derive(Debug, Clone, Default)]
pub struct ManualRetrieval {
    /// Manual retrieval is recommended for messages of more than this many bytes.
    pub above: Option<u64>,
    /// The reason that is shown to the user.
    pub text: String,
}

impl Default for Policy {
    fn default() -> Self {
        const MINUTE: Duration = Duration::from_secs(60);
        const DAY: Duration = Duration::from_secs(86_400);
        Self {
            domain: Domain::default(),
            number_plan: NumberPlan::default(),
            routing: Routing { rest: Some(NumberOwner::We), ..Routing::default() },
            max_recipients: 100,
            expiry: 7 * DAY,
            history: 30 * DAY,
            retry_window: DAY,
            disk_reserve: None,
            services: Services {
                address_hiding: true,
                reply_charging: true,
                forwarding: true,
                mmbox: true,
            },
            quota: Quota { messages: 1000, bytes: 200 << 20 },
            known_only: false,
            auto_store: false,
            manual_retrieval: ManualRetrieval::default(),
            adapted_size: 1 << 20,
            pickup: PickupRules::default(),
            delivery: DeliveryRules {
                charging: false,
                retry: [2, 10, 60, 360].map(|minutes| minutes * MINUTE).into(),
                grace: 5 * MINUTE,
                refetch: MINUTE,
                report_deferred: false,
                report_lifetime: 7 * DAY,
            },
        }
    }
}
