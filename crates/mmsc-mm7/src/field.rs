//! The fields of a request, and their names in the two protocols.

/// A field of a request, with its names in JSON and in MM7. In the MM7 name, `Element@name` stands
/// for an attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Field {
    pub(crate) json: &'static str,
    pub(crate) xml: &'static str,
}

/// The type of a field's value in the JSON API.
#[derive(Debug, Clone, Copy)]
pub(crate) enum ValueType {
    Text,
    TextList,
    Boolean,
    Integer,
    Date,
    Class,
    Priority,
    ChargedParty,
    ContentClass,
}

/// A field with the type and the description that the OpenAPI document gives it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FieldSpec {
    pub(crate) field: Field,
    pub(crate) value_type: ValueType,
    pub(crate) description: &'static str,
}

/// Declares the single-valued fields. Each has a doc comment, which is its description in the
/// OpenAPI document, and then its constant, its JSON name, its MM7 name and its [`ValueType`].
macro_rules! fields {
    ($(#[doc = $doc:literal] $name:ident $json:literal $xml:literal $value_type:ident)*) => {
        impl Field {
            $(#[doc = $doc] pub(crate) const $name: Self = Self { json: $json, xml: $xml };)*

            /// The fields that have a single value. A form's stored digest depends on their order.
            pub(crate) const SINGLE: &[Self] = &[$(Self::$name),*];

            /// The same fields, with their types and descriptions.
            pub(crate) const SINGLE_SPECS: &[FieldSpec] = &[$(FieldSpec {
                field: Self::$name,
                value_type: ValueType::$value_type,
                description: $doc.trim_ascii(),
            }),*];
        }
    };
}

fields! {
    /// One of your short codes; the first by default
    FROM "from" "SenderAddress" Text
    /// Your name for the service
    SERVICE "service" "VASID" Text
    /// The subject
    SUBJECT "subject" "Subject" Text
    /// Informational by default
    CLASS "class" "MessageClass" Class
    /// Normal by default
    PRIORITY "priority" "Priority" Priority
    /// The date that recipients see
    DATE "date" "TimeStamp" Date
    /// The earliest delivery. A date (2030-01-31T12:00:00Z), a duration (PT2H) or seconds
    DELIVER_AT "deliver_at" "EarliestDeliveryTime" Text
    /// A date (2030-01-31T12:00:00Z), a duration (PT2H) or seconds
    EXPIRY "expiry" "ExpiryDate" Text
    /// Whether to send you delivery reports
    DELIVERY_REPORT "delivery_report" "DeliveryReport" Boolean
    /// Whether to ask for read reports
    READ_REPORT "read_report" "ReadReply" Boolean
    /// For charging
    SERVICE_CODE "service_code" "ServiceCode" Text
    /// The ID of the message that this one answers
    LINKED_ID "linked_id" "LinkedID" Text
    /// Whether you pay for one reply from each recipient
    REPLY_CHARGING "reply_charging" "ReplyCharging" Boolean
    /// A date (2030-01-31T12:00:00Z), a duration (PT2H) or seconds
    REPLY_DEADLINE "reply_deadline" "ReplyCharging@replyDeadline" Text
    /// The largest free reply, in bytes
    REPLY_SIZE "reply_size" "ReplyCharging@replyChargingSize" Integer
    /// For charging
    CHARGED_PARTY "charged_party" "ChargedParty" ChargedParty
    /// The third party who pays
    CHARGED_PARTY_ID "charged_party_id" "ChargedPartyID" Text
    /// Whether it is meant to be passed on
    DISTRIBUTION "distribution" "DistributionIndicator" Boolean
    /// False keeps the content byte for byte
    ALLOW_ADAPTATIONS "allow_adaptations" "Content@allowAdaptations" Boolean
    /// The application on the handset
    APPLIC_ID "applic_id" "ApplicID" Text
    /// The application that replies go to
    REPLY_APPLIC_ID "reply_applic_id" "ReplyApplicID" Text
    /// For the application
    AUX_APPLIC_INFO "aux_applic_info" "AuxApplicInfo" Text
    /// The content class
    CONTENT_CLASS "content_class" "ContentClass" ContentClass
    /// Whether the content is DRM-protected
    DRM "drm" "DRMContent" Boolean
    /// The stream that it belongs to
    CONTENT_STREAM "content_stream" "ContentStream" Text
    /// What the handset does with the stream: None, Erase, Apply or ApplyAndErase
    CONTENT_ACTION "content_action" "ContentAction" Text
}

impl Field {
    pub(crate) const TO: Self = Self { json: "to", xml: "Recipients" };
    pub(crate) const MEDIA: Self = Self { json: "media", xml: "Content" };
}
