//! The settings of the `smpp` bearer, and the bind and submit requests that are built from them.

use std::num::NonZeroU32;
use std::str::FromStr;
use std::time::Duration;

use mmsc_core::{Expected, Msisdn};
use mmsc_engine::Failure;
use mmsc_http::Endpoint;
use mmsc_pdu::sms::{self, PORTS_HEADER};
use rusmpp::CommandId;
use rusmpp::pdus::SubmitSm;
use rusmpp::tlvs::MessageSubmissionRequestTlvValue;
use rusmpp::types::{AnyOctetString, COctetString, OctetString};
use rusmpp::values::MessagePayload;
use url::Url;

use crate::{Push, Text};

/// The bit of `esm_class` which says that the user data starts with a header.
const HAS_HEADER: u8 = 0x40;

/// The longest validity. A longer one would be written in months, which differ in length.
pub(super) const MAX_VALIDITY: Duration = Duration::from_secs(30 * 86_400);

/// The most bytes in a system ID or a password. SMPP allows 15 and 8, but carriers issue longer ones.
const MAX_CREDENTIAL_LENGTH: usize = 255;

/// The values of `[push.smpp]`, with the SMSCs of `push.url`.
#[derive(Debug, Clone)]
pub(super) struct Settings {
    /// The first SMSC that accepts the bind is used.
    pub(super) smscs: Vec<Smsc>,
    pub(super) mode: Mode,
    pub(super) messaging_mode: MessagingMode,
    pub(super) system_type: String,
    pub(super) source: SmsText<21>,
    pub(super) source_numbering: Numbering,
    pub(super) destination_numbering: Numbering,
    pub(super) data_coding: u8,
    /// The longest time for which the SMSC is to try to deliver a short message.
    pub(super) validity: Option<Duration>,
    pub(super) transfer: Transfer,
    pub(super) receipts: bool,
    /// How many submits may be unanswered.
    pub(super) window: usize,
    /// The most short messages that are submitted in a second.
    pub(super) rate: Option<NonZeroU32>,
    pub(super) enquire_link: Duration,
    /// How long the SMSC may take to answer anything.
    pub(super) timeout: Duration,
}

/// The kind of bind. Only a transceiver gets SMS receipts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Transceiver,
    Transmitter,
}

/// The messaging mode, with its bits in `esm_class`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum MessagingMode {
    /// The SMSC's own mode, in which it stores a short message until the phone can be reached.
    Default = 0x00,
    /// The SMSC tries once, and answers the submit with the result.
    Transaction = 0x02,
}

/// How a push that needs several short messages is submitted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Transfer {
    Segments,
    /// The push is sent whole in `message_payload`, and the SMSC splits it.
    Payload,
}

/// The type of number and the numbering plan indicator.
#[derive(Debug, Clone, Copy)]
pub(super) struct Numbering {
    pub(super) ton: u8,
    pub(super) npi: u8,
}

/// An ASCII string that fits into an SMPP field of `N` octets, including its terminator.
#[derive(Debug, Clone, Default)]
pub(super) struct SmsText<const N: usize>(COctetString<1, N>);

impl<const N: usize> SmsText<N> {
    pub(super) fn new(text: &str) -> Option<Self> {
        text.parse().ok().map(Self)
    }
}

/// One SMSC from `push.url`: its address, whether it uses TLS, and our account there.
#[derive(Clone)]
pub(super) struct Smsc {
    pub(super) endpoint: Endpoint,
    pub(super) tls: bool,
}

impl std::fmt::Debug for Smsc {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.endpoint.fmt(f)
    }
}

impl FromStr for Smsc {
    type Err = Expected;

    fn from_str(text: &str) -> Result<Self, Expected> {
        let expected = Expected("smpp://SYSTEM-ID:PASSWORD@HOST:PORT, or smpps:// for TLS");
        mmsc_core::secret::check_password_is_escaped(text)?;
        let url = Url::parse(text)
            .ok()
            .filter(|url| matches!(url.scheme(), "smpp" | "smpps"))
            .ok_or(expected)?;
        let tls = url.scheme() == "smpps";
        let endpoint = Endpoint::from_url(&url, if tls { 3550 } else { 2775 }).ok_or(expected)?;
        let fits = |text: &str| text.len() <= MAX_CREDENTIAL_LENGTH && !text.contains('\0');
        if !(fits(&endpoint.user) && fits(&endpoint.password)) {
            return Err(Expected(
                "a system ID and a password of up to 255 bytes each, without %00",
            ));
        }
        Ok(Self { endpoint, tls })
    }
}

impl Settings {
    /// The ID and the body of the bind request (section 4.1). It is written here, because rusmpp
    /// holds its texts to the standard's lengths.
    pub(super) fn bind(&self, smsc: &Smsc) -> (CommandId, Vec<u8>) {
        /// Version 3.4, and no type of number, numbering plan or range of addresses.
        const END: &[u8] = b"\x34\0\0\0";
        let id = match self.mode {
            Mode::Transceiver => CommandId::BindTransceiver,
            Mode::Transmitter => CommandId::BindTransmitter,
        };
        let Endpoint { user, password, .. } = &smsc.endpoint;
        (id, [user.as_bytes(), password.as_bytes(), self.system_type.as_bytes(), END].join(&0))
    }

    fn template(&self, to: &Msisdn, esm_class: u8, data_coding: u8) -> Result<SubmitSm, Failure> {
        Ok(SubmitSm::builder()
            .source_addr_ton(self.source_numbering.ton.into())
            .source_addr_npi(self.source_numbering.npi.into())
            .source_addr(self.source.0.clone())
            .dest_addr_ton(self.destination_numbering.ton.into())
            .dest_addr_npi(self.destination_numbering.npi.into())
            .destination_addr(to.as_str().trim_start_matches('+').parse().map_err(encoding_error)?)
            .esm_class((esm_class | self.messaging_mode as u8).into())
            .registered_delivery(u8::from(self.receipts).into())
            .data_coding(data_coding.into())
            .build())
    }

    pub(super) fn texts(&self, text: Text) -> Result<Vec<SubmitSm>, Failure> {
        const UCS_2: u8 = 0x08;
        let segments = text.segments(crate::next_reference());
        let esm_class = if segments.len() > 1 { HAS_HEADER } else { 0 };
        fill(
            &self.template(text.envelope.to, esm_class, if text.is_plain() { 0 } else { UCS_2 })?,
            &segments,
        )
    }

    pub(super) fn messages(&self, push: Push) -> Result<Vec<SubmitSm>, Failure> {
        let template = self.template(push.envelope.to, HAS_HEADER, self.data_coding)?;
        let wrapped = push.wrapped();
        if self.transfer == Transfer::Payload && wrapped.len() > sms::capacity(1) {
            let mut message = template;
            let payload = AnyOctetString::from_vec([&PORTS_HEADER[..], &wrapped].concat());
            message.push_tlv(MessageSubmissionRequestTlvValue::MessagePayload(
                MessagePayload::new(payload),
            ));
            return Ok(vec![message]);
        }
        fill(&template, &push.segments()?)
    }
}

fn fill(template: &SubmitSm, segments: &[sms::Segment]) -> Result<Vec<SubmitSm>, Failure> {
    let with_text = |segment: &sms::Segment| {
        Ok(template.clone().with_short_message(
            OctetString::from_vec(segment.user_data()).map_err(encoding_error)?,
        ))
    };
    segments.iter().map(with_text).collect()
}

fn encoding_error(error: impl std::fmt::Display) -> Failure {
    Failure::Local(format!("the push does not fit SMPP: {error}"))
}

/// A copy of `message` with this validity. With `None`, the SMSC decides.
pub(super) fn with_validity(
    message: &SubmitSm,
    validity: Option<Duration>,
) -> Result<SubmitSm, Failure> {
    let mut message = message.clone();
    message.validity_period =
        validity.map(relative_time).unwrap_or_default().parse().map_err(encoding_error)?;
    Ok(message)
}

/// Formats a time as `YYMMDDhhmmss000R`.
fn relative_time(time: Duration) -> String {
    let seconds = time.as_secs().clamp(1, MAX_VALIDITY.as_secs());
    let (days, hours, minutes) = (seconds / 86_400, seconds / 3600 % 24, seconds / 60 % 60);
    format!("0000{days:02}{hours:02}{minutes:02}{:02}000R", seconds % 60)
}
