//! Every field against bytes written out from section 7.2 of the standard.

use std::collections::HashSet;
use std::time::Duration;

use mmsc_pdu::*;

fn numbered<T>(number: u64, value: T) -> Numbered<T> {
    Numbered { number, value }
}

#[rustfmt::skip]
pub(crate) fn ordinary() -> Vec<(Header, &'static [u8])> {
    let date = Date::from_unix_seconds(0x6000_0001);
    let hour = Time::Relative(Duration::from_secs(3600));
    let flag = MmFlag { action: FlagAction::Remove, keyword: "k".into() };
    let descriptor = ElementDescriptor::new("a", Some("image/jpeg".into()));
    vec![
        (Header::Bcc("b".into()), b"\x81b\0"),
        (Header::Cc("é".into()), b"\x82\x05\xEA\x7F\xC3\xA9\0"),
        (Header::ContentLocation("http://a".into()), b"\x83http://a\0"),
        (Header::Date(date), b"\x85\x04\x60\0\0\x01"),
        (Header::DeliveryReport(true), b"\x86\x80"),
        (Header::DeliveryTime(Time::Absolute(date)), b"\x87\x06\x80\x04\x60\0\0\x01"),
        (Header::Expiry(hour), b"\x88\x04\x81\x02\x0E\x10"),
        (Header::From(Sender::InsertAddress), b"\x89\x01\x81"),
        (Header::From(Sender::Address("a".into())), b"\x89\x03\x80a\0"),
        (Header::MessageClass(MessageClass::Auto), b"\x8A\x83"),
        (Header::MessageClass(MessageClass::Other("x".into())), b"\x8Ax\0"),
        (Header::MessageId("m".into()), b"\x8Bm\0"),
        (Header::MessageSize(5), b"\x8E\x01\x05"),
        (Header::Priority(Priority::High), b"\x8F\x82"),
        (Header::ReadReport(false), b"\x90\x81"),
        (Header::ReportAllowed(false), b"\x91\x81"),
        (Header::ResponseStatus(ResponseStatus::PermanentLackOfPrepaid), b"\x92\xEB"),
        (Header::ResponseText("t".into()), b"\x93t\0"),
        (Header::SenderVisibility(SenderVisibility::Hide), b"\x94\x80"),
        (Header::Status(Status::Unreachable), b"\x95\x87"),
        (Header::Subject("s".into()), b"\x96\x03\xEAs\0"),
        (Header::To("t".into()), b"\x97t\0"),
        (Header::RetrieveStatus(RetrieveStatus::PermanentMessageNotFound), b"\x99\xE2"),
        (Header::RetrieveText("t".into()), b"\x9At\0"),
        (Header::ReadStatus(ReadStatus::DeletedWithoutBeingRead), b"\x9B\x81"),
        (Header::ReplyCharging(ReplyCharging::AcceptedTextOnly), b"\x9C\x83"),
        (Header::ReplyChargingDeadline(hour), b"\x9D\x04\x81\x02\x0E\x10"),
        (Header::ReplyChargingId("m".into()), b"\x9Em\0"),
        (Header::ReplyChargingSize(256), b"\x9F\x02\x01\0"),
        (Header::PreviouslySentBy(numbered(0, "a".into())), b"\xA0\x03\x80a\0"),
        (Header::PreviouslySentDate(numbered(1, date)), b"\xA1\x06\x81\x04\x60\0\0\x01"),
        (Header::Store(true), b"\xA2\x80"),
        (Header::MmState(MmState::Forwarded), b"\xA3\x84"),
        (Header::MmFlags(flag), b"\xA4\x03\x81k\0"),
        (Header::StoreStatus(StoreStatus::PermanentMmboxFull), b"\xA5\xE4"),
        (Header::StoreStatusText("t".into()), b"\xA6t\0"),
        (Header::Stored(true), b"\xA7\x80"),
        (Header::Attributes(Field::Content), b"\xA8\xAE"),
        (Header::Totals(true), b"\xA9\x80"),
        (Header::MboxTotals(Amount::Messages(3)), b"\xAA\x02\x80\x83"),
        (Header::Quotas(false), b"\xAB\x81"),
        (Header::MboxQuotas(Amount::Bytes(256)), b"\xAC\x04\x81\x02\x01\0"),
        (Header::MessageCount(2), b"\xAD\x82"),
        (Header::Start(200), b"\xAF\x01\xC8"),
        (Header::DistributionIndicator(false), b"\xB1\x81"),
        (Header::ElementDescriptor(descriptor), b"\xB2\x04a\0\x82\x9E"),
        (Header::Limit(0), b"\xB3\x80"),
        (Header::RecommendedRetrievalMode(RetrievalMode::Manual), b"\xB4\x80"),
        (Header::RecommendedRetrievalModeText("t".into()), b"\xB5t\0"),
        (Header::StatusText("t".into()), b"\xB6t\0"),
        (Header::ApplicId("a".into()), b"\xB7a\0"),
        (Header::ReplyApplicId("r".into()), b"\xB8r\0"),
        (Header::AuxApplicInfo("x".into()), b"\xB9x\0"),
        (Header::ContentClass(ContentClass::Megapixel), b"\xBA\x85"),
        (Header::DrmContent(true), b"\xBB\x80"),
        (Header::AdaptationAllowed(false), b"\xBC\x81"),
        (Header::ReplaceId("m".into()), b"\xBDm\0"),
        (Header::CancelId("m".into()), b"\xBEm\0"),
        (Header::CancelStatus(CancelStatus::Corrupted), b"\xBF\x81"),
        (Header::Text { name: "X-A".into(), value: "b".into() }, b"X-A\0b\0"),
    ]
}

#[track_caller]
fn check(message_type: MessageType, header: Header, bytes: &[u8]) {
    let pdu = Pdu::new(message_type, Version::V1_3).with(header);
    let expected = [&[0x8C, message_type.octet(), 0x8D, 0x93], bytes].concat();
    assert_eq!(pdu.encode(), expected);
    assert_eq!(Pdu::decode(expected), Ok(pdu));
}

#[test]
fn every_field_has_the_bytes_of_the_standard() {
    use Field::*;
    let mut seen: HashSet<_> =
        [MessageType, TransactionId, Version, ContentType, Content, AdditionalHeaders].into();
    for (header, bytes) in ordinary() {
        seen.extend(header.field());
        check(mmsc_pdu::MessageType::SendConf, header, bytes);
    }
    assert_eq!(seen, Field::ALL.iter().copied().collect());
}

#[test]
fn the_confirmation_of_a_delete_numbers_its_values() {
    for pdu in [MessageType::MboxDeleteConf, MessageType::DeleteConf] {
        check(pdu, Header::DeleteLocation(numbered(1, "u".into())), b"\x83\x03\x81u\0");
        check(pdu, Header::DeleteStatus(numbered(1, ResponseStatus::Ok)), b"\x92\x02\x81\x80");
        check(pdu, Header::DeleteText(numbered(1, "t".into())), b"\x93\x03\x81t\0");
    }
}

#[test]
fn unknown_fields_and_values_survive() {
    let cases: [&[u8]; 7] = [
        b"\xC0\x85",
        b"\xC1text\0",
        b"\xC2\x02\x8C\x84",
        b"\xC3\0",
        b"\x86\x85",
        b"\x8A\x99",
        b"\x88\x02\x85\x01",
    ];
    for bytes in cases {
        let field = Field::from_octet(bytes[0]);
        check(MessageType::SendConf, Header::Unknown { field, value: bytes[1..].into() }, bytes);
    }
    check(MessageType::SendConf, Header::Priority(Priority::from_octet(0x99)), b"\x8F\x99");
}
