//! The header fields of a PDU: one row for each, with its type, its syntax and its accessor.

pub(crate) mod field;
pub(crate) mod octets;
pub(crate) mod syntax;
pub(crate) mod values;

use std::borrow::Cow;

use bytes::Bytes;
use syntax::{Counted, Encoded, Exact, Integer, Labelled, Long, Own, Syntax, Text, YesNo};
use values::show_raw;

use crate::error::Result;
use crate::wsp::{Reader, Writer};
use crate::{
    Amount, CancelStatus, ContentClass, Date, ElementDescriptor, Field, MessageClass, MessageType,
    MmFlag, MmState, Numbered, Pdu, Priority, ReadStatus, ReplyCharging, ResponseStatus,
    RetrievalMode, RetrieveStatus, Sender, SenderVisibility, Status, StoreStatus, Time,
};

/// Defines a method of [`Pdu`] that gives the first value of a field, or all of them.
macro_rules! accessor {
    (first $name:ident $variant:ident $type:ty, $value:ident => $view:expr) => {
        #[doc = concat!("The first [`Header::", stringify!($variant), "`].")]
        pub fn $name(&self) -> Option<$type> {
            self.headers.iter().find_map(|header| match header {
                Header::$variant($value) => Some($view),
                _ => None,
            })
        }
    };
    (all $name:ident $variant:ident $type:ty, $value:ident => $view:expr) => {
        #[doc = concat!("Every [`Header::", stringify!($variant), "`], in order.")]
        pub fn $name(&self) -> impl Iterator<Item = $type> {
            self.headers.iter().filter_map(|header| match header {
                Header::$variant($value) => Some($view),
                _ => None,
            })
        }
    };
    ($which:ident str $name:ident $variant:ident $type:ty) => {
        accessor!($which $name $variant &str, value => value.as_str());
    };
    ($which:ident copy $name:ident $variant:ident $type:ty) => {
        accessor!($which $name $variant $type, value => *value);
    };
    ($which:ident ref $name:ident $variant:ident $type:ty) => {
        accessor!($which $name $variant &$type, value => value);
    };
}

macro_rules! headers {
    ($(
        $(#[$doc:meta])*
        $variant:ident($type:ty) = $field:ident as $syntax:ty $(where $numbered:literal)?,
        $which:ident $how:ident $accessor:ident;
    )*) => {
        /// A header field other than the type, the Transaction-ID, the version and the
        /// Content-Type, which have their own places in a [`Pdu`].
        #[derive(Debug, Clone, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Header {
            $(
                #[doc = concat!("[`Field::", stringify!($field), "`].")]
                $(#[$doc])*
                $variant($type),
            )*
            /// A header with a textual name.
            Text {
                /// The name.
                name: String,
                /// The value.
                value: String,
            },
            /// A field that we do not know, or a known one whose value we do not. A later release
            /// may give it a variant, so look for it with [`Header::field`].
            Unknown {
                /// The field.
                field: Field,
                /// The value as it was encoded.
                value: Bytes,
            },
        }

        impl Header {
            /// The field, unless the header has a textual name.
            pub fn field(&self) -> Option<Field> {
                match self {
                    $(Self::$variant(_) => Some(Field::$field),)*
                    Self::Text { .. } => None,
                    Self::Unknown { field, .. } => Some(*field),
                }
            }

            /// The value, for people to read.
            pub fn value(&self) -> String {
                match self {
                    $(Self::$variant(value) => <$syntax>::show(value),)*
                    Self::Text { value, .. } => value.clone(),
                    Self::Unknown { value, .. } => show_raw(value),
                }
            }

            fn read_known(field: Field, numbered: bool, reader: &mut Reader) -> Result<Option<Self>> {
                Ok(match field {
                    $(Field::$field $(if numbered == $numbered)? => {
                        <$syntax>::read(reader)?.map(Self::$variant)
                    })*
                    _ => reader.raw_value().map(|_| None)?,
                })
            }

            pub(crate) fn write(&self, writer: &mut Writer) {
                match self {
                    $(Self::$variant(value) => {
                        <$syntax>::write(value, writer.octet(Field::$field.octet()));
                    })*
                    Self::Text { name, value } => _ = writer.name(name).text(value),
                    Self::Unknown { field, value } => {
                        writer.short_integer(field.octet()).bytes(value);
                    }
                }
            }
        }

        impl Pdu {
            $(accessor!($which $how $accessor $variant $type);)*
        }
    };
}

headers! {
    Bcc(String) = Bcc as Encoded, all str bcc;
    Cc(String) = Cc as Encoded, all str cc;
    ContentLocation(String) = ContentLocation as Text where false, all str content_locations;
    Date(Date) = Date as Own, first copy date;
    DeliveryReport(bool) = DeliveryReport as YesNo, first copy delivery_report;
    DeliveryTime(Time) = DeliveryTime as Own, first copy delivery_time;
    Expiry(Time) = Expiry as Own, first copy expiry;
    From(Sender) = From as Own, first ref from;
    MessageClass(MessageClass) = MessageClass as Own, first ref message_class;
    MessageId(String) = MessageId as Text, first str message_id;
    MessageSize(u64) = MessageSize as Long, first copy message_size;
    Priority(Priority) = Priority as Own, first copy priority;
    /// Version 1.0 calls it X-Mms-Read-Reply.
    ReadReport(bool) = ReadReport as YesNo, first copy read_report;
    ReportAllowed(bool) = ReportAllowed as YesNo, first copy report_allowed;
    ResponseStatus(ResponseStatus) = ResponseStatus as Own where false, first copy response_status;
    ResponseText(String) = ResponseText as Encoded where false, first str response_text;
    SenderVisibility(SenderVisibility) = SenderVisibility as Own, first copy sender_visibility;
    Status(Status) = Status as Own, first copy status;
    /// It is read in any character set, and written as UTF-8.
    Subject(String) = Subject as Labelled, first str subject;
    To(String) = To as Encoded, all str to;
    RetrieveStatus(RetrieveStatus) = RetrieveStatus as Own, first copy retrieve_status;
    RetrieveText(String) = RetrieveText as Encoded, first str retrieve_text;
    ReadStatus(ReadStatus) = ReadStatus as Own, first copy read_status;
    ReplyCharging(ReplyCharging) = ReplyCharging as Own, first copy reply_charging;
    ReplyChargingDeadline(Time) = ReplyChargingDeadline as Own, first copy reply_charging_deadline;
    ReplyChargingId(String) = ReplyChargingId as Text, first str reply_charging_id;
    ReplyChargingSize(u64) = ReplyChargingSize as Long, first copy reply_charging_size;
    PreviouslySentBy(Numbered<String>) = PreviouslySentBy as Counted<Encoded>,
        all ref previously_sent_by;
    PreviouslySentDate(Numbered<Date>) = PreviouslySentDate as Counted<Own>,
        all ref previously_sent_dates;
    Store(bool) = Store as YesNo, first copy store;
    MmState(MmState) = MmState as Own, all copy mm_states;
    MmFlags(MmFlag) = MmFlags as Own, all ref mm_flags;
    StoreStatus(StoreStatus) = StoreStatus as Own, first copy store_status;
    StoreStatusText(String) = StoreStatusText as Encoded, first str store_status_text;
    Stored(bool) = Stored as YesNo, first copy stored;
    Attributes(Field) = Attributes as Own, all copy attributes;
    Totals(bool) = Totals as YesNo, first copy totals;
    MboxTotals(Amount) = MboxTotals as Own, all copy mbox_totals;
    Quotas(bool) = Quotas as YesNo, first copy quotas;
    MboxQuotas(Amount) = MboxQuotas as Own, all copy mbox_quotas;
    MessageCount(u64) = MessageCount as Integer, first copy message_count;
    Start(u64) = Start as Integer, first copy start;
    DistributionIndicator(bool) = DistributionIndicator as YesNo, first copy distribution_indicator;
    ElementDescriptor(ElementDescriptor) = ElementDescriptor as Own, all ref element_descriptors;
    Limit(u64) = Limit as Integer, first copy limit;
    RecommendedRetrievalMode(RetrievalMode) = RecommendedRetrievalMode as Own,
        first copy recommended_retrieval_mode;
    RecommendedRetrievalModeText(String) = RecommendedRetrievalModeText as Encoded,
        first str recommended_retrieval_mode_text;
    StatusText(String) = StatusText as Encoded, first str status_text;
    ApplicId(String) = ApplicId as Text, first str applic_id;
    ReplyApplicId(String) = ReplyApplicId as Text, first str reply_applic_id;
    /// A value that is not UTF-8 is a [`Header::Unknown`], which keeps its bytes.
    AuxApplicInfo(String) = AuxApplicInfo as Exact, first str aux_applic_info;
    ContentClass(ContentClass) = ContentClass as Own, first copy content_class;
    DrmContent(bool) = DrmContent as YesNo, first copy drm_content;
    AdaptationAllowed(bool) = AdaptationAllowed as YesNo, first copy adaptation_allowed;
    ReplaceId(String) = ReplaceId as Text, first str replace_id;
    CancelId(String) = CancelId as Text, first str cancel_id;
    CancelStatus(CancelStatus) = CancelStatus as Own, first copy cancel_status;
    /// Its form in the confirmation of a delete: a location that was not deleted.
    DeleteLocation(Numbered<String>) = ContentLocation as Counted<Text> where true,
        all ref delete_locations;
    /// Its form in the confirmation of a delete: the status of the locations with its number.
    DeleteStatus(Numbered<ResponseStatus>) = ResponseStatus as Counted<Own> where true,
        all ref delete_statuses;
    /// Its form in the confirmation of a delete: the text of the status with its number.
    DeleteText(Numbered<String>) = ResponseText as Counted<Encoded> where true,
        all ref delete_texts;
}

impl Header {
    /// The name of the field, or its octet if it has none.
    pub fn name(&self) -> Cow<'_, str> {
        match (self, self.field()) {
            (Self::Text { name, .. }, _) => name.into(),
            (_, field) => field.map(|field| field.to_string()).unwrap_or_default().into(),
        }
    }

    /// Reads a header whose name is text. Aux-Applic-Info that is not UTF-8 is read as the binary
    /// field, since only that form can keep its bytes.
    pub(crate) fn read_textual(reader: &mut Reader) -> Result<Self> {
        let (name, field) = (reader.text()?, Field::AuxApplicInfo);
        let bytes = reader.enter("a textual header").clone().text_bytes()?;
        if str::from_utf8(bytes).is_err() && Field::from_name(&name) == Some(field) {
            return Ok(Self::Unknown { field, value: reader.raw_value()? });
        }
        Ok(Self::Text { name, value: reader.text()? })
    }

    /// Reads the value of `field`, whose name has been read.
    pub(crate) fn read(field: Field, pdu: MessageType, reader: &mut Reader) -> Result<Self> {
        // Not every relay numbers these values where the standard says so.
        let numbered = matches!(pdu, MessageType::MboxDeleteConf | MessageType::DeleteConf)
            && reader.peek()? < 32;
        let mut start = reader.clone();
        match Self::read_known(field, numbered, reader)? {
            Some(header) => Ok(header),
            None => {
                let length = reader.offset() - start.offset();
                Ok(Self::Unknown { field, value: start.take(length as u64)?.rest() })
            }
        }
    }
}
