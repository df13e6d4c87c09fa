//! The names of the header fields (OMA-MMS-ENC, section 7.3), and which PDU must have which.

use super::octets::octets;
use crate::MessageType;

octets! {
    /// The name of a header field. Its octet is the assigned number with the top bit set.
    ///
    /// `Content` and `Additional-headers` are only values of X-Mms-Attributes.
    Field {
        0x81 Bcc "Bcc",
        0x82 Cc "Cc",
        0x83 ContentLocation "X-Mms-Content-Location",
        0x84 ContentType "Content-Type",
        0x85 Date "Date",
        0x86 DeliveryReport "X-Mms-Delivery-Report",
        0x87 DeliveryTime "X-Mms-Delivery-Time",
        0x88 Expiry "X-Mms-Expiry",
        0x89 From "From",
        0x8A MessageClass "X-Mms-Message-Class",
        0x8B MessageId "Message-ID",
        0x8C MessageType "X-Mms-Message-Type",
        0x8D Version "X-Mms-MMS-Version",
        0x8E MessageSize "X-Mms-Message-Size",
        0x8F Priority "X-Mms-Priority",
        0x90 ReadReport "X-Mms-Read-Report",
        0x91 ReportAllowed "X-Mms-Report-Allowed",
        0x92 ResponseStatus "X-Mms-Response-Status",
        0x93 ResponseText "X-Mms-Response-Text",
        0x94 SenderVisibility "X-Mms-Sender-Visibility",
        0x95 Status "X-Mms-Status",
        0x96 Subject "Subject",
        0x97 To "To",
        0x98 TransactionId "X-Mms-Transaction-ID",
        0x99 RetrieveStatus "X-Mms-Retrieve-Status",
        0x9A RetrieveText "X-Mms-Retrieve-Text",
        0x9B ReadStatus "X-Mms-Read-Status",
        0x9C ReplyCharging "X-Mms-Reply-Charging",
        0x9D ReplyChargingDeadline "X-Mms-Reply-Charging-Deadline",
        0x9E ReplyChargingId "X-Mms-Reply-Charging-ID",
        0x9F ReplyChargingSize "X-Mms-Reply-Charging-Size",
        0xA0 PreviouslySentBy "X-Mms-Previously-Sent-By",
        0xA1 PreviouslySentDate "X-Mms-Previously-Sent-Date",
        0xA2 Store "X-Mms-Store",
        0xA3 MmState "X-Mms-MM-State",
        0xA4 MmFlags "X-Mms-MM-Flags",
        0xA5 StoreStatus "X-Mms-Store-Status",
        0xA6 StoreStatusText "X-Mms-Store-Status-Text",
        0xA7 Stored "X-Mms-Stored",
        0xA8 Attributes "X-Mms-Attributes",
        0xA9 Totals "X-Mms-Totals",
        0xAA MboxTotals "X-Mms-Mbox-Totals",
        0xAB Quotas "X-Mms-Quotas",
        0xAC MboxQuotas "X-Mms-Mbox-Quotas",
        0xAD MessageCount "X-Mms-Message-Count",
        0xAE Content "Content",
        0xAF Start "X-Mms-Start",
        0xB0 AdditionalHeaders "Additional-headers",
        0xB1 DistributionIndicator "X-Mms-Distribution-Indicator",
        0xB2 ElementDescriptor "X-Mms-Element-Descriptor",
        0xB3 Limit "X-Mms-Limit",
        0xB4 RecommendedRetrievalMode "X-Mms-Recommended-Retrieval-Mode",
        0xB5 RecommendedRetrievalModeText "X-Mms-Recommended-Retrieval-Mode-Text",
        0xB6 StatusText "X-Mms-Status-Text",
        0xB7 ApplicId "X-Mms-Applic-ID",
        0xB8 ReplyApplicId "X-Mms-Reply-Applic-ID",
        0xB9 AuxApplicInfo "X-Mms-Aux-Applic-Info",
        0xBA ContentClass "X-Mms-Content-Class",
        0xBB DrmContent "X-Mms-DRM-Content",
        0xBC AdaptationAllowed "X-Mms-Adaptation-Allowed",
        0xBD ReplaceId "X-Mms-Replace-ID",
        0xBE CancelId "X-Mms-Cancel-ID",
        0xBF CancelStatus "X-Mms-Cancel-Status",
    }
}

impl Field {
    /// Looks up a field by its name, in any letter case.
    pub fn from_name(name: &str) -> Option<Self> {
        let named = |field: &Self| field.name().is_some_and(|own| own.eq_ignore_ascii_case(name));
        Self::ALL.iter().copied().find(named)
    }

    pub(crate) fn label(self) -> &'static str {
        self.name().unwrap_or("an unknown field")
    }
}

impl MessageType {
    /// The fields that chapter 6 makes mandatory, besides the type itself.
    pub fn mandatory_fields(self) -> &'static [Field] {
        use Field::*;
        match self {
            Self::SendReq => &[TransactionId, Version, From, ContentType],
            Self::SendConf | Self::ForwardConf | Self::MboxDeleteConf | Self::DeleteConf => {
                &[TransactionId, Version, ResponseStatus]
            }
            Self::NotificationInd => {
                &[TransactionId, Version, MessageClass, MessageSize, Expiry, ContentLocation]
            }
            Self::NotifyRespInd => &[TransactionId, Version, Status],
            Self::RetrieveConf => &[Version, Date, ContentType],
            Self::AcknowledgeInd | Self::MboxViewReq | Self::CancelConf => {
                &[TransactionId, Version]
            }
            Self::DeliveryInd => &[Version, MessageId, To, Date, Status],
            Self::ReadRecInd => &[Version, MessageId, To, From, ReadStatus],
            Self::ReadOrigInd => &[Version, MessageId, To, From, Date, ReadStatus],
            Self::ForwardReq => &[TransactionId, Version, From, ContentLocation],
            Self::MboxStoreReq | Self::MboxDeleteReq | Self::DeleteReq => {
                &[TransactionId, Version, ContentLocation]
            }
            Self::MboxStoreConf | Self::MboxUploadConf => &[TransactionId, Version, StoreStatus],
            Self::MboxViewConf => &[TransactionId, Version, ResponseStatus, ContentType],
            Self::MboxUploadReq => &[TransactionId, Version, ContentType],
            Self::CancelReq => &[TransactionId, Version, CancelId],
            Self::MboxDescr | Self::Unknown(_) => &[],
        }
    }
}
