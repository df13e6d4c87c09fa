//! The fields of a request, and their names in the two protocols.

/// A field of a request, with its names in JSON and in MM7. In the MM7 name, `Element@name` stands
/// for an attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Field {
    pub(crate) json: &'static str,
    pub(crate) xml: &'static str,
}

macro_rules! fields {
    ($($name:ident $json:literal $xml:literal)*) => {
        impl Field {
            $(pub(crate) const $name: Self = Self { json: $json, xml: $xml };)*

            /// The fields that have a single value. A form's stored digest depends on their order.
            pub(crate) const SINGLE: &[Self] = &[$(Self::$name),*];
        }
    };
}

fields! {
    FROM "from" "SenderAddress"
    SERVICE "service" "VASID"
    SUBJECT "subject" "Subject"
    CLASS "class" "MessageClass"
    PRIORITY "priority" "Priority"
    DATE "date" "TimeStamp"
    DELIVER_AT "deliver_at" "EarliestDeliveryTime"
    EXPIRY "expiry" "ExpiryDate"
    DELIVERY_REPORT "delivery_report" "DeliveryReport"
    READ_REPORT "read_report" "ReadReply"
    SERVICE_CODE "service_code" "ServiceCode"
    LINKED_ID "linked_id" "LinkedID"
    REPLY_CHARGING "reply_charging" "ReplyCharging"
    REPLY_DEADLINE "reply_deadline" "ReplyCharging@replyDeadline"
    REPLY_SIZE "reply_size" "ReplyCharging@replyChargingSize"
    CHARGED_PARTY "charged_party" "ChargedParty"
    CHARGED_PARTY_ID "charged_party_id" "ChargedPartyID"
    DISTRIBUTION "distribution" "DistributionIndicator"
    ALLOW_ADAPTATIONS "allow_adaptations" "Content@allowAdaptations"
    APPLIC_ID "applic_id" "ApplicID"
    REPLY_APPLIC_ID "reply_applic_id" "ReplyApplicID"
    AUX_APPLIC_INFO "aux_applic_info" "AuxApplicInfo"
    CONTENT_CLASS "content_class" "ContentClass"
    DRM "drm" "DRMContent"
    CONTENT_STREAM "content_stream" "ContentStream"
    CONTENT_ACTION "content_action" "ContentAction"
}

impl Field {
    pub(crate) const TO: Self = Self { json: "to", xml: "Recipients" };
    pub(crate) const MEDIA: Self = Self { json: "media", xml: "Content" };
}
