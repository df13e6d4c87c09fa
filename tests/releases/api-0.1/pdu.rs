//! Every public item of `mmsc-pdu` 0.1, with one function for each type.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::time::{Duration, SystemTime};

use mmsc_pdu::push::Push;
use mmsc_pdu::sms::{Segment, SegmentError};
use mmsc_pdu::{
    Amount, Body, Bytes, CancelStatus, Charset, Content, ContentClass, ContentType, Date,
    DecodeError, ElementDescriptor, EncodedContent, Field, FlagAction, Header, MessageClass,
    MessageType, MmFlag, MmState, Numbered, Parameter, Part, PartHeader, Pdu, Preamble, Priority,
    Problem, ReadStatus, ReplyCharging, ResponseStatus, RetrievalMode, RetrieveStatus, Sender,
    SenderVisibility, Status, StoreStatus, Time, TransactionId, Version,
};

use crate::{PanicSafe, ThreadSafe, is};

fn push(value: Push) {
    implements!(Push: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    let Push { transaction, payload, .. } = value;
    is::<u8>(transaction);
    is::<Bytes>(payload);
    let _: fn(&Push) -> Result<Pdu, DecodeError> = Push::pdu;
    fn decode(input: impl Into<Bytes>) -> Result<Push, DecodeError> {
        Push::decode(input)
    }
}

fn push_module() {
    let _: usize = mmsc_pdu::push::OVERHEAD;
    let _: fn(u8, &[u8]) -> Vec<u8> = mmsc_pdu::push::wrap;
    let _: fn(&[u8]) -> bool = mmsc_pdu::push::is_push;
}

fn smil_module() {
    let _: fn(&[Part]) -> String = mmsc_pdu::smil::slide_show;
}

fn segment(value: Segment) {
    implements!(Segment: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    let Segment { header, payload } = value;
    is::<Vec<u8>>(header);
    is::<Vec<u8>>(payload);
    let _: fn(&[u8]) -> Result<Segment, SegmentError> = Segment::from_user_data;
    let _: fn(&Segment) -> Vec<u8> = Segment::user_data;
}

fn segment_error(value: SegmentError) {
    implements!(SegmentError: Copy, Eq, PanicSafe, ThreadSafe, std::error::Error);
    match value {
        SegmentError::TooLong | SegmentError::BadHeader | SegmentError::Incomplete => {}
        _ => {}
    }
}

fn sms_module() {
    let _: [u8; 7] = mmsc_pdu::sms::PORTS_HEADER;
    const fn capacity(count: u8) -> usize {
        mmsc_pdu::sms::capacity(count)
    }
    let _: fn(&[u8], u8) -> Result<Vec<Segment>, SegmentError> = mmsc_pdu::sms::split;
    let _: fn(&[Segment]) -> Result<Vec<u8>, SegmentError> = mmsc_pdu::sms::join;
}

fn charset(_: Charset) {
    implements!(Charset: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    let _: Charset = Charset::ANY;
    let _: Charset = Charset::US_ASCII;
    let _: Charset = Charset::UTF_8;
    let _: fn(&str) -> Option<Charset> = Charset::from_name;
    let _: fn(Charset) -> Option<&'static str> = Charset::name;
    let _: fn(Charset, &[u8]) -> Option<Cow<'_, str>> = Charset::decode;
    const fn from_mib(mib: u32) -> Charset {
        Charset::from_mib(mib)
    }
    const fn mib(this: Charset) -> u32 {
        Charset::mib(this)
    }
}

fn body(value: Body) {
    implements!(Body: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    match value {
        Body::Data(field) => is::<Bytes>(field),
        Body::Parts(field) => is::<Vec<Part>>(field),
    }
}

fn content(value: Content) {
    implements!(Content: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    let Content { content_type, body, .. } = value;
    is::<ContentType>(content_type);
    is::<Body>(body);
    let _: fn(ContentType, Body) -> Content = Content::new;
    let _: fn(Vec<Part>) -> Content = Content::mixed;
    let _: fn(&Content) -> Vec<Part> = Content::leaves;
    let _: fn(&Content) -> EncodedContent = Content::encode;
    fn related(root: Part, others: impl IntoIterator<Item = Part>) -> Content {
        Content::related(root, others)
    }
}

fn encoded_content(_: EncodedContent) {
    implements!(EncodedContent: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    let _: fn(Bytes) -> EncodedContent = EncodedContent::new;
    let _: fn(EncodedContent) -> Bytes = EncodedContent::into_bytes;
    let _: fn(&EncodedContent) -> Result<Content, DecodeError> = EncodedContent::decode;
    let _: fn(&EncodedContent) -> Result<Content, DecodeError> = EncodedContent::decode_opaque;
}

fn part(value: Part) {
    implements!(Part: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    let Part { content_type, headers, body, .. } = value;
    is::<ContentType>(content_type);
    is::<Vec<PartHeader>>(headers);
    is::<Body>(body);
    let _: fn(Part, PartHeader) -> Part = Part::with;
    let _: fn(&Part) -> Option<&Bytes> = Part::data;
    let _: fn(&Part) -> Option<&str> = Part::content_id;
    let _: fn(&Part) -> Option<&str> = Part::content_location;
    let _: fn(&Part) -> Option<&str> = Part::name;
    fn new(content_type: ContentType, data: impl Into<Bytes>) -> Part {
        Part::new(content_type, data)
    }
}

fn content_type(value: ContentType) {
    implements!(ContentType: Clone, Debug, Display, Eq, PanicSafe, ThreadSafe);
    let ContentType { media_type, parameters, .. } = value;
    is::<String>(media_type);
    is::<Vec<Parameter>>(parameters);
    let _: fn(&ContentType) -> &'static str = ContentType::file_extension;
    let _: fn(&str) -> Option<ContentType> = ContentType::from_file_extension;
    let _: &str = ContentType::MIXED;
    let _: &str = ContentType::RELATED;
    let _: &str = ContentType::SMIL;
    let _: fn(&str) -> ContentType = ContentType::from_text;
    let _: fn(ContentType, Parameter) -> ContentType = ContentType::with;
    let _: fn(&ContentType, &str) -> bool = ContentType::is;
    let _: fn(&ContentType, &str) -> bool = ContentType::starts_with;
    let _: fn(&ContentType) -> Option<Charset> = ContentType::charset;
    let _: for<'a> fn(&'a ContentType, &str) -> Option<&'a str> = ContentType::parameter;
    fn new(media_type: impl Into<String>) -> ContentType {
        ContentType::new(media_type)
    }
}

fn parameter(value: Parameter) {
    implements!(Parameter: Clone, Debug, Display, Eq, PanicSafe, ThreadSafe);
    match value {
        Parameter::Charset(field) => is::<Charset>(field),
        Parameter::Type(field) => is::<String>(field),
        Parameter::Start(field) => is::<String>(field),
        Parameter::StartInfo(field) => is::<String>(field),
        Parameter::Name(field) => is::<String>(field),
        Parameter::Filename(field) => is::<String>(field),
        Parameter::Other { name, value } => {
            is::<String>(name);
            is::<String>(value);
        }
        Parameter::Unknown { code, value } => {
            is::<u64>(code);
            is::<Bytes>(value);
        }
        _ => {}
    }
    let _: fn(&Parameter) -> Option<(&str, &str)> = Parameter::as_text;
    fn named(name: &str, value: impl Into<String>) -> Parameter {
        Parameter::named(name, value)
    }
}

fn decode_error(_: DecodeError) {
    implements!(DecodeError: Clone, Eq, PanicSafe, ThreadSafe, std::error::Error);
    let _: fn(&DecodeError) -> &str = DecodeError::field;
    let _: fn(&DecodeError) -> usize = DecodeError::offset;
    let _: fn(&DecodeError) -> Problem = DecodeError::problem;
}

fn problem(value: Problem) {
    implements!(Problem: Copy, Eq, PanicSafe, ThreadSafe, std::error::Error);
    match value {
        Problem::Truncated | Problem::Missing => {}
        Problem::LengthPastEnd { promised, available, .. } => {
            is::<u64>(promised);
            is::<usize>(available);
        }
        Problem::Malformed(field) => is::<&'static str>(field),
        Problem::TooMany { what, limit, .. } => {
            is::<&'static str>(what);
            is::<usize>(limit);
        }
        _ => {}
    }
}

fn header(value: Header) {
    implements!(Header: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    match value {
        Header::Bcc(field) => is::<String>(field),
        Header::Cc(field) => is::<String>(field),
        Header::ContentLocation(field) => is::<String>(field),
        Header::Date(field) => is::<Date>(field),
        Header::DeliveryReport(field) => is::<bool>(field),
        Header::DeliveryTime(field) => is::<Time>(field),
        Header::Expiry(field) => is::<Time>(field),
        Header::From(field) => is::<Sender>(field),
        Header::MessageClass(field) => is::<MessageClass>(field),
        Header::MessageId(field) => is::<String>(field),
        Header::MessageSize(field) => is::<u64>(field),
        Header::Priority(field) => is::<Priority>(field),
        Header::ReadReport(field) => is::<bool>(field),
        Header::ReportAllowed(field) => is::<bool>(field),
        Header::ResponseStatus(field) => is::<ResponseStatus>(field),
        Header::ResponseText(field) => is::<String>(field),
        Header::SenderVisibility(field) => is::<SenderVisibility>(field),
        Header::Status(field) => is::<Status>(field),
        Header::Subject(field) => is::<String>(field),
        Header::To(field) => is::<String>(field),
        Header::RetrieveStatus(field) => is::<RetrieveStatus>(field),
        Header::RetrieveText(field) => is::<String>(field),
        Header::ReadStatus(field) => is::<ReadStatus>(field),
        Header::ReplyCharging(field) => is::<ReplyCharging>(field),
        Header::ReplyChargingDeadline(field) => is::<Time>(field),
        Header::ReplyChargingId(field) => is::<String>(field),
        Header::ReplyChargingSize(field) => is::<u64>(field),
        Header::PreviouslySentBy(field) => is::<Numbered<String>>(field),
        Header::PreviouslySentDate(field) => is::<Numbered<Date>>(field),
        Header::Store(field) => is::<bool>(field),
        Header::MmState(field) => is::<MmState>(field),
        Header::MmFlags(field) => is::<MmFlag>(field),
        Header::StoreStatus(field) => is::<StoreStatus>(field),
        Header::StoreStatusText(field) => is::<String>(field),
        Header::Stored(field) => is::<bool>(field),
        Header::Attributes(field) => is::<Field>(field),
        Header::Totals(field) => is::<bool>(field),
        Header::MboxTotals(field) => is::<Amount>(field),
        Header::Quotas(field) => is::<bool>(field),
        Header::MboxQuotas(field) => is::<Amount>(field),
        Header::MessageCount(field) => is::<u64>(field),
        Header::Start(field) => is::<u64>(field),
        Header::DistributionIndicator(field) => is::<bool>(field),
        Header::ElementDescriptor(field) => is::<ElementDescriptor>(field),
        Header::Limit(field) => is::<u64>(field),
        Header::RecommendedRetrievalMode(field) => is::<RetrievalMode>(field),
        Header::RecommendedRetrievalModeText(field) => is::<String>(field),
        Header::StatusText(field) => is::<String>(field),
        Header::ApplicId(field) => is::<String>(field),
        Header::ReplyApplicId(field) => is::<String>(field),
        Header::AuxApplicInfo(field) => is::<String>(field),
        Header::ContentClass(field) => is::<ContentClass>(field),
        Header::DrmContent(field) => is::<bool>(field),
        Header::AdaptationAllowed(field) => is::<bool>(field),
        Header::ReplaceId(field) => is::<String>(field),
        Header::CancelId(field) => is::<String>(field),
        Header::CancelStatus(field) => is::<CancelStatus>(field),
        Header::DeleteLocation(field) => is::<Numbered<String>>(field),
        Header::DeleteStatus(field) => is::<Numbered<ResponseStatus>>(field),
        Header::DeleteText(field) => is::<Numbered<String>>(field),
        Header::Text { name, value } => {
            is::<String>(name);
            is::<String>(value);
        }
        Header::Unknown { field, value } => {
            is::<Field>(field);
            is::<Bytes>(value);
        }
        _ => {}
    }
    let _: fn(&Header) -> Option<Field> = Header::field;
    let _: fn(&Header) -> String = Header::value;
    let _: fn(&Header) -> Cow<'_, str> = Header::name;
}

fn field(value: Field) {
    implements!(Field: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        Field::Bcc
        | Field::Cc
        | Field::ContentLocation
        | Field::ContentType
        | Field::Date
        | Field::DeliveryReport
        | Field::DeliveryTime
        | Field::Expiry
        | Field::From
        | Field::MessageClass
        | Field::MessageId
        | Field::MessageType
        | Field::Version
        | Field::MessageSize
        | Field::Priority
        | Field::ReadReport
        | Field::ReportAllowed
        | Field::ResponseStatus
        | Field::ResponseText
        | Field::SenderVisibility
        | Field::Status
        | Field::Subject
        | Field::To
        | Field::TransactionId
        | Field::RetrieveStatus
        | Field::RetrieveText
        | Field::ReadStatus
        | Field::ReplyCharging
        | Field::ReplyChargingDeadline
        | Field::ReplyChargingId
        | Field::ReplyChargingSize
        | Field::PreviouslySentBy
        | Field::PreviouslySentDate
        | Field::Store
        | Field::MmState
        | Field::MmFlags
        | Field::StoreStatus
        | Field::StoreStatusText
        | Field::Stored
        | Field::Attributes
        | Field::Totals
        | Field::MboxTotals
        | Field::Quotas
        | Field::MboxQuotas
        | Field::MessageCount
        | Field::Content
        | Field::Start
        | Field::AdditionalHeaders
        | Field::DistributionIndicator
        | Field::ElementDescriptor
        | Field::Limit
        | Field::RecommendedRetrievalMode
        | Field::RecommendedRetrievalModeText
        | Field::StatusText
        | Field::ApplicId
        | Field::ReplyApplicId
        | Field::AuxApplicInfo
        | Field::ContentClass
        | Field::DrmContent
        | Field::AdaptationAllowed
        | Field::ReplaceId
        | Field::CancelId
        | Field::CancelStatus => {}
        Field::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[Field] = Field::ALL;
    let _: fn(&str) -> Option<Field> = Field::from_name;
    const fn from_octet(octet: u8) -> Field {
        Field::from_octet(octet)
    }
    const fn octet(this: Field) -> u8 {
        Field::octet(this)
    }
    const fn name(this: Field) -> Option<&'static str> {
        Field::name(this)
    }
}

fn cancel_status(value: CancelStatus) {
    implements!(CancelStatus: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        CancelStatus::Received | CancelStatus::Corrupted => {}
        CancelStatus::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[CancelStatus] = CancelStatus::ALL;
    const fn from_octet(octet: u8) -> CancelStatus {
        CancelStatus::from_octet(octet)
    }
    const fn octet(this: CancelStatus) -> u8 {
        CancelStatus::octet(this)
    }
    const fn name(this: CancelStatus) -> Option<&'static str> {
        CancelStatus::name(this)
    }
}

fn content_class(value: ContentClass) {
    implements!(ContentClass: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        ContentClass::Text
        | ContentClass::ImageBasic
        | ContentClass::ImageRich
        | ContentClass::VideoBasic
        | ContentClass::VideoRich
        | ContentClass::Megapixel
        | ContentClass::ContentBasic
        | ContentClass::ContentRich => {}
        ContentClass::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[ContentClass] = ContentClass::ALL;
    const fn from_octet(octet: u8) -> ContentClass {
        ContentClass::from_octet(octet)
    }
    const fn octet(this: ContentClass) -> u8 {
        ContentClass::octet(this)
    }
    const fn name(this: ContentClass) -> Option<&'static str> {
        ContentClass::name(this)
    }
}

fn flag_action(value: FlagAction) {
    implements!(FlagAction: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        FlagAction::Add | FlagAction::Remove | FlagAction::Filter => {}
        FlagAction::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[FlagAction] = FlagAction::ALL;
    const fn from_octet(octet: u8) -> FlagAction {
        FlagAction::from_octet(octet)
    }
    const fn octet(this: FlagAction) -> u8 {
        FlagAction::octet(this)
    }
    const fn name(this: FlagAction) -> Option<&'static str> {
        FlagAction::name(this)
    }
}

fn message_type(value: MessageType) {
    implements!(MessageType: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        MessageType::SendReq
        | MessageType::SendConf
        | MessageType::NotificationInd
        | MessageType::NotifyRespInd
        | MessageType::RetrieveConf
        | MessageType::AcknowledgeInd
        | MessageType::DeliveryInd
        | MessageType::ReadRecInd
        | MessageType::ReadOrigInd
        | MessageType::ForwardReq
        | MessageType::ForwardConf
        | MessageType::MboxStoreReq
        | MessageType::MboxStoreConf
        | MessageType::MboxViewReq
        | MessageType::MboxViewConf
        | MessageType::MboxUploadReq
        | MessageType::MboxUploadConf
        | MessageType::MboxDeleteReq
        | MessageType::MboxDeleteConf
        | MessageType::MboxDescr
        | MessageType::DeleteReq
        | MessageType::DeleteConf
        | MessageType::CancelReq
        | MessageType::CancelConf => {}
        MessageType::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: fn(MessageType) -> &'static [Field] = MessageType::mandatory_fields;
    let _: &[MessageType] = MessageType::ALL;
    const fn from_octet(octet: u8) -> MessageType {
        MessageType::from_octet(octet)
    }
    const fn octet(this: MessageType) -> u8 {
        MessageType::octet(this)
    }
    const fn name(this: MessageType) -> Option<&'static str> {
        MessageType::name(this)
    }
}

fn mm_state(value: MmState) {
    implements!(MmState: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        MmState::Draft | MmState::Sent | MmState::New | MmState::Retrieved | MmState::Forwarded => {
        }
        MmState::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[MmState] = MmState::ALL;
    const fn from_octet(octet: u8) -> MmState {
        MmState::from_octet(octet)
    }
    const fn octet(this: MmState) -> u8 {
        MmState::octet(this)
    }
    const fn name(this: MmState) -> Option<&'static str> {
        MmState::name(this)
    }
}

fn priority(value: Priority) {
    implements!(Priority: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        Priority::Low | Priority::Normal | Priority::High => {}
        Priority::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[Priority] = Priority::ALL;
    const fn from_octet(octet: u8) -> Priority {
        Priority::from_octet(octet)
    }
    const fn octet(this: Priority) -> u8 {
        Priority::octet(this)
    }
    const fn name(this: Priority) -> Option<&'static str> {
        Priority::name(this)
    }
}

fn read_status(value: ReadStatus) {
    implements!(ReadStatus: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        ReadStatus::Read | ReadStatus::DeletedWithoutBeingRead => {}
        ReadStatus::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[ReadStatus] = ReadStatus::ALL;
    const fn from_octet(octet: u8) -> ReadStatus {
        ReadStatus::from_octet(octet)
    }
    const fn octet(this: ReadStatus) -> u8 {
        ReadStatus::octet(this)
    }
    const fn name(this: ReadStatus) -> Option<&'static str> {
        ReadStatus::name(this)
    }
}

fn reply_charging(value: ReplyCharging) {
    implements!(ReplyCharging: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        ReplyCharging::Requested
        | ReplyCharging::RequestedTextOnly
        | ReplyCharging::Accepted
        | ReplyCharging::AcceptedTextOnly => {}
        ReplyCharging::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[ReplyCharging] = ReplyCharging::ALL;
    const fn from_octet(octet: u8) -> ReplyCharging {
        ReplyCharging::from_octet(octet)
    }
    const fn octet(this: ReplyCharging) -> u8 {
        ReplyCharging::octet(this)
    }
    const fn name(this: ReplyCharging) -> Option<&'static str> {
        ReplyCharging::name(this)
    }
}

fn response_status(value: ResponseStatus) {
    implements!(ResponseStatus: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        ResponseStatus::Ok
        | ResponseStatus::Unspecified
        | ResponseStatus::ServiceDenied
        | ResponseStatus::MessageFormatCorrupt
        | ResponseStatus::SendingAddressUnresolved
        | ResponseStatus::MessageNotFound
        | ResponseStatus::NetworkProblem
        | ResponseStatus::ContentNotAccepted
        | ResponseStatus::UnsupportedMessage
        | ResponseStatus::TransientFailure
        | ResponseStatus::TransientSendingAddressUnresolved
        | ResponseStatus::TransientMessageNotFound
        | ResponseStatus::TransientNetworkProblem
        | ResponseStatus::TransientPartialSuccess
        | ResponseStatus::PermanentFailure
        | ResponseStatus::PermanentServiceDenied
        | ResponseStatus::PermanentMessageFormatCorrupt
        | ResponseStatus::PermanentSendingAddressUnresolved
        | ResponseStatus::PermanentMessageNotFound
        | ResponseStatus::PermanentContentNotAccepted
        | ResponseStatus::PermanentReplyChargingLimitationsNotMet
        | ResponseStatus::PermanentReplyChargingRequestNotAccepted
        | ResponseStatus::PermanentReplyChargingForwardingDenied
        | ResponseStatus::PermanentReplyChargingNotSupported
        | ResponseStatus::PermanentAddressHidingNotSupported
        | ResponseStatus::PermanentLackOfPrepaid => {}
        ResponseStatus::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[ResponseStatus] = ResponseStatus::ALL;
    const fn from_octet(octet: u8) -> ResponseStatus {
        ResponseStatus::from_octet(octet)
    }
    const fn octet(this: ResponseStatus) -> u8 {
        ResponseStatus::octet(this)
    }
    const fn name(this: ResponseStatus) -> Option<&'static str> {
        ResponseStatus::name(this)
    }
    const fn is_transient(this: ResponseStatus) -> bool {
        ResponseStatus::is_transient(this)
    }
    const fn in_version_1_0(this: ResponseStatus) -> ResponseStatus {
        ResponseStatus::in_version_1_0(this)
    }
}

fn retrieval_mode(value: RetrievalMode) {
    implements!(RetrievalMode: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        RetrievalMode::Manual => {}
        RetrievalMode::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[RetrievalMode] = RetrievalMode::ALL;
    const fn from_octet(octet: u8) -> RetrievalMode {
        RetrievalMode::from_octet(octet)
    }
    const fn octet(this: RetrievalMode) -> u8 {
        RetrievalMode::octet(this)
    }
    const fn name(this: RetrievalMode) -> Option<&'static str> {
        RetrievalMode::name(this)
    }
}

fn retrieve_status(value: RetrieveStatus) {
    implements!(RetrieveStatus: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        RetrieveStatus::Ok
        | RetrieveStatus::TransientFailure
        | RetrieveStatus::TransientMessageNotFound
        | RetrieveStatus::TransientNetworkProblem
        | RetrieveStatus::PermanentFailure
        | RetrieveStatus::PermanentServiceDenied
        | RetrieveStatus::PermanentMessageNotFound
        | RetrieveStatus::PermanentContentUnsupported => {}
        RetrieveStatus::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[RetrieveStatus] = RetrieveStatus::ALL;
    const fn from_octet(octet: u8) -> RetrieveStatus {
        RetrieveStatus::from_octet(octet)
    }
    const fn octet(this: RetrieveStatus) -> u8 {
        RetrieveStatus::octet(this)
    }
    const fn name(this: RetrieveStatus) -> Option<&'static str> {
        RetrieveStatus::name(this)
    }
    const fn is_transient(this: RetrieveStatus) -> bool {
        RetrieveStatus::is_transient(this)
    }
}

fn sender_visibility(value: SenderVisibility) {
    implements!(SenderVisibility: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        SenderVisibility::Hide | SenderVisibility::Show => {}
        SenderVisibility::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[SenderVisibility] = SenderVisibility::ALL;
    const fn from_octet(octet: u8) -> SenderVisibility {
        SenderVisibility::from_octet(octet)
    }
    const fn octet(this: SenderVisibility) -> u8 {
        SenderVisibility::octet(this)
    }
    const fn name(this: SenderVisibility) -> Option<&'static str> {
        SenderVisibility::name(this)
    }
}

fn status(value: Status) {
    implements!(Status: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        Status::Expired
        | Status::Retrieved
        | Status::Rejected
        | Status::Deferred
        | Status::Unrecognised
        | Status::Indeterminate
        | Status::Forwarded
        | Status::Unreachable => {}
        Status::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[Status] = Status::ALL;
    const fn from_octet(octet: u8) -> Status {
        Status::from_octet(octet)
    }
    const fn octet(this: Status) -> u8 {
        Status::octet(this)
    }
    const fn name(this: Status) -> Option<&'static str> {
        Status::name(this)
    }
}

fn store_status(value: StoreStatus) {
    implements!(StoreStatus: Copy, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    match value {
        StoreStatus::Success
        | StoreStatus::TransientFailure
        | StoreStatus::TransientNetworkProblem
        | StoreStatus::PermanentFailure
        | StoreStatus::PermanentServiceDenied
        | StoreStatus::PermanentMessageFormatCorrupt
        | StoreStatus::PermanentMessageNotFound
        | StoreStatus::PermanentMmboxFull => {}
        StoreStatus::Unknown { 0: field, .. } => is::<u8>(field),
        _ => {}
    }
    let _: &[StoreStatus] = StoreStatus::ALL;
    const fn from_octet(octet: u8) -> StoreStatus {
        StoreStatus::from_octet(octet)
    }
    const fn octet(this: StoreStatus) -> u8 {
        StoreStatus::octet(this)
    }
    const fn name(this: StoreStatus) -> Option<&'static str> {
        StoreStatus::name(this)
    }
    const fn is_transient(this: StoreStatus) -> bool {
        StoreStatus::is_transient(this)
    }
}

fn amount(value: Amount) {
    implements!(Amount: Copy, Debug, Display, Eq, PanicSafe, ThreadSafe);
    match value {
        Amount::Messages(field) => is::<u64>(field),
        Amount::Bytes(field) => is::<u64>(field),
    }
}

fn date(_: Date) {
    implements!(Date: Copy, Debug, Display, Hash, Ord, PanicSafe, ThreadSafe);
    let _: fn(SystemTime) -> Date = From::from;
    const fn from_unix_seconds(seconds: u64) -> Date {
        Date::from_unix_seconds(seconds)
    }
    const fn unix_seconds(this: Date) -> u64 {
        Date::unix_seconds(this)
    }
}

fn element_descriptor(value: ElementDescriptor) {
    implements!(ElementDescriptor: Clone, Debug, Display, Eq, PanicSafe, ThreadSafe);
    let ElementDescriptor { reference, media_type, .. } = value;
    is::<String>(reference);
    is::<Option<String>>(media_type);
    fn new(reference: impl Into<String>, media_type: Option<String>) -> ElementDescriptor {
        ElementDescriptor::new(reference, media_type)
    }
}

fn message_class(value: MessageClass) {
    implements!(MessageClass: Clone, Debug, Display, Eq, PanicSafe, ThreadSafe);
    match value {
        MessageClass::Personal
        | MessageClass::Advertisement
        | MessageClass::Informational
        | MessageClass::Auto => {}
        MessageClass::Other(field) => is::<String>(field),
        _ => {}
    }
    let _: fn(&str) -> MessageClass = MessageClass::named;
}

fn mm_flag(value: MmFlag) {
    implements!(MmFlag: Clone, Debug, Display, Eq, PanicSafe, ThreadSafe);
    let MmFlag { action, keyword } = value;
    is::<FlagAction>(action);
    is::<String>(keyword);
}

fn numbered(value: Numbered<String>) {
    implements!(Numbered<String>: Clone, Debug, Display, Eq, PanicSafe, ThreadSafe);
    let Numbered { number, value } = value;
    is::<u64>(number);
    is::<String>(value);
}

fn sender(value: Sender) {
    implements!(Sender: Clone, Debug, Display, Eq, PanicSafe, ThreadSafe);
    match value {
        Sender::InsertAddress => {}
        Sender::Address(field) => is::<String>(field),
    }
}

fn time(value: Time) {
    implements!(Time: Copy, Debug, Display, Eq, PanicSafe, ThreadSafe);
    match value {
        Time::Absolute(field) => is::<Date>(field),
        Time::Relative(field) => is::<Duration>(field),
    }
}

fn transaction_id(_: TransactionId) {
    implements!(TransactionId: Clone, Debug, Display, Eq, Hash, PanicSafe, ThreadSafe);
    let _: fn(&[u8]) -> TransactionId = |value| TransactionId::from(value);
    let _: fn(&str) -> TransactionId = |value| TransactionId::from(value);
    let _: fn(String) -> TransactionId = From::from;
    let _: fn(&TransactionId) -> &[u8] = TransactionId::as_bytes;
}

fn version(_: Version) {
    implements!(Version: Copy, Debug, Display, Hash, Ord, PanicSafe, ThreadSafe);
    let _: Version = Version::V1_0;
    let _: Version = Version::V1_1;
    let _: Version = Version::V1_2;
    let _: Version = Version::V1_3;
    const fn new(major: u8, minor: u8) -> Option<Version> {
        Version::new(major, minor)
    }
    const fn major(this: Version) -> u8 {
        Version::major(this)
    }
    const fn minor(this: Version) -> u8 {
        Version::minor(this)
    }
}

fn part_header(value: PartHeader) {
    implements!(PartHeader: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    match value {
        PartHeader::ContentId(field) => is::<String>(field),
        PartHeader::ContentLocation(field) => is::<String>(field),
        PartHeader::ContentDisposition { kind, parameters } => {
            is::<String>(kind);
            is::<Vec<Parameter>>(parameters);
        }
        PartHeader::Text { name, value } => {
            is::<String>(name);
            is::<String>(value);
        }
        PartHeader::Unknown { code, value } => {
            is::<u8>(code);
            is::<Bytes>(value);
        }
        _ => {}
    }
    let _: fn(&PartHeader) -> Cow<'_, str> = PartHeader::name;
    let _: fn(&PartHeader) -> String = PartHeader::value;
}

fn pdu(value: Pdu) {
    implements!(Pdu: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    let Pdu { message_type, transaction_id, version, headers, content, .. } = value;
    is::<MessageType>(message_type);
    is::<Option<TransactionId>>(transaction_id);
    is::<Option<Version>>(version);
    is::<Vec<Header>>(headers);
    is::<Option<Content>>(content);
    let _: fn(&Pdu) -> Option<Date> = Pdu::date;
    let _: fn(&Pdu) -> Option<bool> = Pdu::delivery_report;
    let _: fn(&Pdu) -> Option<Time> = Pdu::delivery_time;
    let _: fn(&Pdu) -> Option<Time> = Pdu::expiry;
    let _: fn(&Pdu) -> Option<&Sender> = Pdu::from;
    let _: fn(&Pdu) -> Option<&MessageClass> = Pdu::message_class;
    let _: fn(&Pdu) -> Option<&str> = Pdu::message_id;
    let _: fn(&Pdu) -> Option<u64> = Pdu::message_size;
    let _: fn(&Pdu) -> Option<Priority> = Pdu::priority;
    let _: fn(&Pdu) -> Option<bool> = Pdu::read_report;
    let _: fn(&Pdu) -> Option<bool> = Pdu::report_allowed;
    let _: fn(&Pdu) -> Option<ResponseStatus> = Pdu::response_status;
    let _: fn(&Pdu) -> Option<&str> = Pdu::response_text;
    let _: fn(&Pdu) -> Option<SenderVisibility> = Pdu::sender_visibility;
    let _: fn(&Pdu) -> Option<Status> = Pdu::status;
    let _: fn(&Pdu) -> Option<&str> = Pdu::subject;
    let _: fn(&Pdu) -> Option<RetrieveStatus> = Pdu::retrieve_status;
    let _: fn(&Pdu) -> Option<&str> = Pdu::retrieve_text;
    let _: fn(&Pdu) -> Option<ReadStatus> = Pdu::read_status;
    let _: fn(&Pdu) -> Option<ReplyCharging> = Pdu::reply_charging;
    let _: fn(&Pdu) -> Option<Time> = Pdu::reply_charging_deadline;
    let _: fn(&Pdu) -> Option<&str> = Pdu::reply_charging_id;
    let _: fn(&Pdu) -> Option<u64> = Pdu::reply_charging_size;
    let _: fn(&Pdu) -> Option<bool> = Pdu::store;
    let _: fn(&Pdu) -> Option<StoreStatus> = Pdu::store_status;
    let _: fn(&Pdu) -> Option<&str> = Pdu::store_status_text;
    let _: fn(&Pdu) -> Option<bool> = Pdu::stored;
    let _: fn(&Pdu) -> Option<bool> = Pdu::totals;
    let _: fn(&Pdu) -> Option<bool> = Pdu::quotas;
    let _: fn(&Pdu) -> Option<u64> = Pdu::message_count;
    let _: fn(&Pdu) -> Option<u64> = Pdu::start;
    let _: fn(&Pdu) -> Option<bool> = Pdu::distribution_indicator;
    let _: fn(&Pdu) -> Option<u64> = Pdu::limit;
    let _: fn(&Pdu) -> Option<RetrievalMode> = Pdu::recommended_retrieval_mode;
    let _: fn(&Pdu) -> Option<&str> = Pdu::recommended_retrieval_mode_text;
    let _: fn(&Pdu) -> Option<&str> = Pdu::status_text;
    let _: fn(&Pdu) -> Option<&str> = Pdu::applic_id;
    let _: fn(&Pdu) -> Option<&str> = Pdu::reply_applic_id;
    let _: fn(&Pdu) -> Option<&str> = Pdu::aux_applic_info;
    let _: fn(&Pdu) -> Option<ContentClass> = Pdu::content_class;
    let _: fn(&Pdu) -> Option<bool> = Pdu::drm_content;
    let _: fn(&Pdu) -> Option<bool> = Pdu::adaptation_allowed;
    let _: fn(&Pdu) -> Option<&str> = Pdu::replace_id;
    let _: fn(&Pdu) -> Option<&str> = Pdu::cancel_id;
    let _: fn(&Pdu) -> Option<CancelStatus> = Pdu::cancel_status;
    let _: fn(MessageType, Version) -> Pdu = Pdu::new;
    let _: fn() -> Pdu = Pdu::mbox_descr;
    let _: fn(Pdu, Header) -> Pdu = Pdu::with;
    let _: fn(Pdu, Content) -> Pdu = Pdu::with_content;
    let _: fn(&Pdu) -> Option<&str> = Pdu::content_location;
    let _: for<'a> fn(&'a Pdu, &str) -> Option<&'a str> = Pdu::text_header;
    let _: fn(&Pdu) -> Bytes = Pdu::encode;
    let _: fn(&Bytes) -> Result<(Pdu, Option<EncodedContent>), DecodeError> = Pdu::decode_headers;
    fn bcc(this: &Pdu) -> impl Iterator<Item = &str> {
        Pdu::bcc(this)
    }
    fn cc(this: &Pdu) -> impl Iterator<Item = &str> {
        Pdu::cc(this)
    }
    fn content_locations(this: &Pdu) -> impl Iterator<Item = &str> {
        Pdu::content_locations(this)
    }
    fn to(this: &Pdu) -> impl Iterator<Item = &str> {
        Pdu::to(this)
    }
    fn previously_sent_by(this: &Pdu) -> impl Iterator<Item = &Numbered<String>> {
        Pdu::previously_sent_by(this)
    }
    fn previously_sent_dates(this: &Pdu) -> impl Iterator<Item = &Numbered<Date>> {
        Pdu::previously_sent_dates(this)
    }
    fn mm_states(this: &Pdu) -> impl Iterator<Item = MmState> {
        Pdu::mm_states(this)
    }
    fn mm_flags(this: &Pdu) -> impl Iterator<Item = &MmFlag> {
        Pdu::mm_flags(this)
    }
    fn attributes(this: &Pdu) -> impl Iterator<Item = Field> {
        Pdu::attributes(this)
    }
    fn mbox_totals(this: &Pdu) -> impl Iterator<Item = Amount> {
        Pdu::mbox_totals(this)
    }
    fn mbox_quotas(this: &Pdu) -> impl Iterator<Item = Amount> {
        Pdu::mbox_quotas(this)
    }
    fn element_descriptors(this: &Pdu) -> impl Iterator<Item = &ElementDescriptor> {
        Pdu::element_descriptors(this)
    }
    fn delete_locations(this: &Pdu) -> impl Iterator<Item = &Numbered<String>> {
        Pdu::delete_locations(this)
    }
    fn delete_statuses(this: &Pdu) -> impl Iterator<Item = &Numbered<ResponseStatus>> {
        Pdu::delete_statuses(this)
    }
    fn delete_texts(this: &Pdu) -> impl Iterator<Item = &Numbered<String>> {
        Pdu::delete_texts(this)
    }
    fn with_transaction_id(this: Pdu, id: impl Into<TransactionId>) -> Pdu {
        Pdu::with_transaction_id(this, id)
    }
    fn with_all(this: Pdu, headers: impl IntoIterator<Item = Header>) -> Pdu {
        Pdu::with_all(this, headers)
    }
    fn missing_fields(this: &Pdu) -> impl Iterator<Item = Field> {
        Pdu::missing_fields(this)
    }
    fn decode(input: impl Into<Bytes>) -> Result<Pdu, DecodeError> {
        Pdu::decode(input)
    }
}

fn preamble(value: Preamble) {
    implements!(Preamble: Clone, Debug, Default, Eq, PanicSafe, ThreadSafe);
    let Preamble { message_type, transaction_id, version, .. } = value;
    is::<Option<MessageType>>(message_type);
    is::<Option<TransactionId>>(transaction_id);
    is::<Option<Version>>(version);
    let _: fn(&Bytes) -> Preamble = Preamble::peek;
}

fn root_module() {
    let _: &str = mmsc_pdu::MEDIA_TYPE;
}

fn reexports(value: Bytes) {
    is::<bytes::Bytes>(value);
}
