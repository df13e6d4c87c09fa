//! The values that are one octet each (OMA-MMS-ENC, section 7.2).

/// Defines an enum whose variants stand for octets, with `Unknown` for the unassigned ones.
macro_rules! octets {
    ($(#[$doc:meta])* $name:ident { $($octet:literal $variant:ident $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = $text] $variant,)*
            /// An octet that has no meaning assigned. A later release may name it, so make one with
            /// [`Self::from_octet`], and test it with [`Self::octet`] or [`Self::name`].
            #[non_exhaustive]
            Unknown(u8),
        }

        impl $name {
            /// Every assigned value.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The value that this octet stands for.
            pub const fn from_octet(octet: u8) -> Self {
                match octet {
                    $($octet => Self::$variant,)*
                    other => Self::Unknown(other),
                }
            }

            /// The octet on the wire.
            pub const fn octet(self) -> u8 {
                match self {
                    $(Self::$variant => $octet,)*
                    Self::Unknown(octet) => octet,
                }
            }

            /// The standard's name for the value.
            pub const fn name(self) -> Option<&'static str> {
                match self {
                    $(Self::$variant => Some($text),)*
                    Self::Unknown(_) => None,
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                match self.name() {
                    Some(name) => f.write_str(name),
                    None => write!(f, "0x{:02X}", self.octet()),
                }
            }
        }

        impl $crate::header::syntax::Value for $name {
            fn read(reader: &mut $crate::wsp::Reader) -> $crate::error::Result<Option<Self>> {
                Ok(reader.octet_value()?.map(Self::from_octet))
            }

            fn write(&self, writer: &mut $crate::wsp::Writer) {
                writer.octet(self.octet());
            }
        }
    };
}
pub(super) use octets;

octets! {
    /// X-Mms-Message-Type: the kind of a PDU.
    MessageType {
        0x80 SendReq "M-Send.req",
        0x81 SendConf "M-Send.conf",
        0x82 NotificationInd "M-Notification.ind",
        0x83 NotifyRespInd "M-NotifyResp.ind",
        0x84 RetrieveConf "M-Retrieve.conf",
        0x85 AcknowledgeInd "M-Acknowledge.ind",
        0x86 DeliveryInd "M-Delivery.ind",
        0x87 ReadRecInd "M-Read-Rec.ind",
        0x88 ReadOrigInd "M-Read-Orig.ind",
        0x89 ForwardReq "M-Forward.req",
        0x8A ForwardConf "M-Forward.conf",
        0x8B MboxStoreReq "M-Mbox-Store.req",
        0x8C MboxStoreConf "M-Mbox-Store.conf",
        0x8D MboxViewReq "M-Mbox-View.req",
        0x8E MboxViewConf "M-Mbox-View.conf",
        0x8F MboxUploadReq "M-Mbox-Upload.req",
        0x90 MboxUploadConf "M-Mbox-Upload.conf",
        0x91 MboxDeleteReq "M-Mbox-Delete.req",
        0x92 MboxDeleteConf "M-Mbox-Delete.conf",
        0x93 MboxDescr "M-Mbox-Descr",
        0x94 DeleteReq "M-Delete.req",
        0x95 DeleteConf "M-Delete.conf",
        0x96 CancelReq "M-Cancel.req",
        0x97 CancelConf "M-Cancel.conf",
    }
}

octets! {
    /// X-Mms-Response-Status. The values from 0x81 to 0x87 are those of version 1.0.
    ResponseStatus {
        0x80 Ok "Ok",
        0x81 Unspecified "Error-unspecified",
        0x82 ServiceDenied "Error-service-denied",
        0x83 MessageFormatCorrupt "Error-message-format-corrupt",
        0x84 SendingAddressUnresolved "Error-sending-address-unresolved",
        0x85 MessageNotFound "Error-message-not-found",
        0x86 NetworkProblem "Error-network-problem",
        0x87 ContentNotAccepted "Error-content-not-accepted",
        0x88 UnsupportedMessage "Error-unsupported-message",
        0xC0 TransientFailure "Error-transient-failure",
        0xC1 TransientSendingAddressUnresolved "Error-transient-sending-address-unresolved",
        0xC2 TransientMessageNotFound "Error-transient-message-not-found",
        0xC3 TransientNetworkProblem "Error-transient-network-problem",
        0xC4 TransientPartialSuccess "Error-transient-partial-success",
        0xE0 PermanentFailure "Error-permanent-failure",
        0xE1 PermanentServiceDenied "Error-permanent-service-denied",
        0xE2 PermanentMessageFormatCorrupt "Error-permanent-message-format-corrupt",
        0xE3 PermanentSendingAddressUnresolved "Error-permanent-sending-address-unresolved",
        0xE4 PermanentMessageNotFound "Error-permanent-message-not-found",
        0xE5 PermanentContentNotAccepted "Error-permanent-content-not-accepted",
        0xE6 PermanentReplyChargingLimitationsNotMet "Error-permanent-reply-charging-limitations-not-met",
        0xE7 PermanentReplyChargingRequestNotAccepted "Error-permanent-reply-charging-request-not-accepted",
        0xE8 PermanentReplyChargingForwardingDenied "Error-permanent-reply-charging-forwarding-denied",
        0xE9 PermanentReplyChargingNotSupported "Error-permanent-reply-charging-not-supported",
        0xEA PermanentAddressHidingNotSupported "Error-permanent-address-hiding-not-supported",
        0xEB PermanentLackOfPrepaid "Error-permanent-lack-of-prepaid",
    }
}

impl ResponseStatus {
    /// Whether the same request may succeed later.
    pub const fn is_transient(self) -> bool {
        matches!(self.octet(), 0x86 | 0xC0..=0xDF)
    }

    /// The nearest status that a client of version 1.0 knows.
    pub const fn in_version_1_0(self) -> Self {
        match self {
            _ if matches!(self.octet(), 0x80..=0x88) => self,
            _ if self.is_transient() => Self::NetworkProblem,
            Self::PermanentMessageFormatCorrupt => Self::MessageFormatCorrupt,
            Self::PermanentSendingAddressUnresolved => Self::SendingAddressUnresolved,
            Self::PermanentMessageNotFound => Self::MessageNotFound,
            Self::PermanentContentNotAccepted => Self::ContentNotAccepted,
            _ if matches!(self.octet(), 0xE1 | 0xE6..=0xEB) => Self::ServiceDenied,
            _ => Self::Unspecified,
        }
    }
}

octets! {
    /// X-Mms-Retrieve-Status.
    RetrieveStatus {
        0x80 Ok "Ok",
        0xC0 TransientFailure "Error-transient-failure",
        0xC1 TransientMessageNotFound "Error-transient-message-not-found",
        0xC2 TransientNetworkProblem "Error-transient-network-problem",
        0xE0 PermanentFailure "Error-permanent-failure",
        0xE1 PermanentServiceDenied "Error-permanent-service-denied",
        0xE2 PermanentMessageNotFound "Error-permanent-message-not-found",
        0xE3 PermanentContentUnsupported "Error-permanent-content-unsupported",
    }
}

impl RetrieveStatus {
    /// Whether the same request may succeed later.
    pub const fn is_transient(self) -> bool {
        matches!(self.octet(), 0xC0..=0xDF)
    }
}

octets! {
    /// X-Mms-Store-Status.
    StoreStatus {
        0x80 Success "Success",
        0xC0 TransientFailure "Error-transient-failure",
        0xC1 TransientNetworkProblem "Error-transient-network-problem",
        0xE0 PermanentFailure "Error-permanent-failure",
        0xE1 PermanentServiceDenied "Error-permanent-service-denied",
        0xE2 PermanentMessageFormatCorrupt "Error-permanent-message-format-corrupt",
        0xE3 PermanentMessageNotFound "Error-permanent-message-not-found",
        0xE4 PermanentMmboxFull "Error-permanent-mmbox-full",
    }
}

impl StoreStatus {
    /// Whether the same request may succeed later.
    pub const fn is_transient(self) -> bool {
        matches!(self.octet(), 0xC0..=0xDF)
    }
}

octets! {
    /// X-Mms-Status: what became of an MM at one recipient.
    Status {
        0x80 Expired "Expired",
        0x81 Retrieved "Retrieved",
        0x82 Rejected "Rejected",
        0x83 Deferred "Deferred",
        0x84 Unrecognised "Unrecognised",
        0x85 Indeterminate "Indeterminate",
        0x86 Forwarded "Forwarded",
        0x87 Unreachable "Unreachable",
    }
}

octets! {
    /// X-Mms-Priority.
    Priority {
        0x80 Low "Low",
        0x81 Normal "Normal",
        0x82 High "High",
    }
}

octets! {
    /// X-Mms-Sender-Visibility.
    SenderVisibility {
        0x80 Hide "Hide",
        0x81 Show "Show",
    }
}

octets! {
    /// X-Mms-Read-Status.
    ReadStatus {
        0x80 Read "Read",
        0x81 DeletedWithoutBeingRead "Deleted without being read",
    }
}

octets! {
    /// X-Mms-Reply-Charging: the originator requests it, and the recipient is told that it was
    /// accepted.
    ReplyCharging {
        0x80 Requested "Requested",
        0x81 RequestedTextOnly "Requested text only",
        0x82 Accepted "Accepted",
        0x83 AcceptedTextOnly "Accepted text only",
    }
}

octets! {
    /// X-Mms-MM-State: the state of an MM in an MMBox.
    MmState {
        0x80 Draft "Draft",
        0x81 Sent "Sent",
        0x82 New "New",
        0x83 Retrieved "Retrieved",
        0x84 Forwarded "Forwarded",
    }
}

octets! {
    /// What X-Mms-MM-Flags does with its keyword.
    FlagAction {
        0x80 Add "Add",
        0x81 Remove "Remove",
        0x82 Filter "Filter",
    }
}

octets! {
    /// X-Mms-Recommended-Retrieval-Mode.
    RetrievalMode {
        0x80 Manual "Manual",
    }
}

octets! {
    /// X-Mms-Content-Class: the smallest conformance class that the MM belongs to.
    ContentClass {
        0x80 Text "text",
        0x81 ImageBasic "image-basic",
        0x82 ImageRich "image-rich",
        0x83 VideoBasic "video-basic",
        0x84 VideoRich "video-rich",
        0x85 Megapixel "megapixel",
        0x86 ContentBasic "content-basic",
        0x87 ContentRich "content-rich",
    }
}

octets! {
    /// X-Mms-Cancel-Status.
    CancelStatus {
        0x80 Received "Cancel request successfully received",
        0x81 Corrupted "Cancel request corrupted",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_status_has_a_counterpart_in_version_1_0() {
        for octet in 0..=255 {
            let status = ResponseStatus::from_octet(octet);
            let old = status.in_version_1_0();
            assert!((0x80..=0x88).contains(&old.octet()), "{status}");
            assert_eq!(old == ResponseStatus::Ok, status == ResponseStatus::Ok, "{status}");
            assert_eq!(old.is_transient(), status.is_transient(), "{status}");
        }
    }
}
