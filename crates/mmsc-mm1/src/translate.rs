//! Converts enums, dates and addresses between the model's types and those of the PDU, both ways.

use mmsc_core::{self as core, Address, MmsVersion, RequestedTime, Timestamp};
use mmsc_pdu::{self as pdu, Date, Field, Header, Time, Version};

/// Defines the two directions between enums whose variants have the same names.
macro_rules! both_ways {
    ($name:ident: $from_wire:ident, $to_wire:ident: $($variant:ident)*) => {
        pub(crate) fn $from_wire(value: pdu::$name) -> Option<core::$name> {
            match value {
                $(pdu::$name::$variant => Some(core::$name::$variant),)*
                _ => None,
            }
        }

        pub(crate) fn $to_wire(value: core::$name) -> pdu::$name {
            match value {
                $(core::$name::$variant => pdu::$name::$variant,)*
            }
        }
    };
}

both_ways!(Priority: priority, wire_priority: Low Normal High);
both_ways!(MmState: state, wire_state: Draft Sent New Retrieved Forwarded);
both_ways!(ContentClass: content_class, wire_content_class:
    Text ImageBasic ImageRich VideoBasic VideoRich Megapixel ContentBasic ContentRich);

pub(crate) fn class(class: &pdu::MessageClass) -> core::MessageClass {
    match class {
        pdu::MessageClass::Advertisement => core::MessageClass::Advertisement,
        pdu::MessageClass::Informational => core::MessageClass::Informational,
        pdu::MessageClass::Auto => core::MessageClass::Auto,
        pdu::MessageClass::Other(name) => core::MessageClass::named(name),
        _ => core::MessageClass::Personal,
    }
}

pub(crate) fn wire_class(class: &core::MessageClass) -> pdu::MessageClass {
    match class {
        core::MessageClass::Personal => pdu::MessageClass::Personal,
        core::MessageClass::Advertisement => pdu::MessageClass::Advertisement,
        core::MessageClass::Informational => pdu::MessageClass::Informational,
        core::MessageClass::Auto => pdu::MessageClass::Auto,
        core::MessageClass::Other(name) => pdu::MessageClass::Other(name.clone()),
    }
}

/// Gives `None` for a major version other than 1, which would be a different protocol.
pub(crate) fn version(version: Version) -> Option<MmsVersion> {
    (version.major() == 1).then(|| MmsVersion::from_minor(version.minor()))
}

pub(crate) fn wire_version(version: MmsVersion) -> Version {
    match version {
        MmsVersion::V1_0 => Version::V1_0,
        MmsVersion::V1_1 => Version::V1_1,
        MmsVersion::V1_2 => Version::V1_2,
        MmsVersion::V1_3 => Version::V1_3,
    }
}

pub(crate) fn timestamp(date: Date) -> Timestamp {
    Timestamp::from_seconds(date.unix_seconds())
}

pub(crate) fn wire_date(time: Timestamp) -> Date {
    Date::from_unix_seconds(time.seconds())
}

pub(crate) fn requested_time(time: Time) -> RequestedTime {
    match time {
        Time::Absolute(date) => RequestedTime::At(timestamp(date)),
        Time::Relative(delay) => RequestedTime::After(delay),
    }
}

pub(crate) fn wire_address(address: &Address) -> String {
    match address {
        Address::Number(number) => format!("{number}/TYPE=PLMN"),
        other => other.to_string(),
    }
}

/// The octet that WSP puts before a text whose first byte is above 127.
const QUOTE: u8 = 0x7F;

/// The bytes of an Aux-Applic-Info that is not UTF-8.
pub(crate) fn aux_bytes(header: &Header) -> Option<&[u8]> {
    let Header::Unknown { field: Field::AuxApplicInfo, value } = header else { return None };
    value.strip_prefix(&[QUOTE]).unwrap_or(value).strip_suffix(&[0])
}

pub(crate) fn wire_application(application: &core::Application) -> impl Iterator<Item = Header> {
    let core::Application { id, reply_id, aux_info, aux_bytes } = application.clone();
    let aux_info = match aux_bytes.first() {
        None => aux_info.map(Header::AuxApplicInfo),
        Some(first) => {
            let quote = if (32..QUOTE).contains(first) { &[][..] } else { &[QUOTE] };
            let value = [quote, &aux_bytes, &[0]].concat().into();
            Some(Header::Unknown { field: Field::AuxApplicInfo, value })
        }
    };
    [id.map(Header::ApplicId), reply_id.map(Header::ReplyApplicId), aux_info].into_iter().flatten()
}
