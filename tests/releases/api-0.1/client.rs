//! Every public item of `mmsc-client` 0.1, with one function for each type.

use std::fmt::Debug;
use std::time::Duration;

use mmsc_client::{
    Attachment, Direction, Draft, Error, Handset, HandsetBuilder, Listing, NotDeleted, Reporting,
    Sent,
};
use mmsc_pdu::{
    Bytes, ContentType, DecodeError, Header, MessageType, Pdu, ReadStatus, ResponseStatus,
    RetrieveStatus, Status, StoreStatus, Version,
};

use crate::{PanicSafe, ThreadSafe, is};

fn handset_builder(_: HandsetBuilder) {
    implements!(HandsetBuilder: ThreadSafe);
    let _: fn(HandsetBuilder, Version) -> HandsetBuilder = HandsetBuilder::version;
    let _: fn(HandsetBuilder) -> Result<Handset, Error> = HandsetBuilder::build;
    fn identity_headers(
        this: HandsetBuilder,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> HandsetBuilder {
        HandsetBuilder::identity_headers(this, names)
    }
    fn proxy(this: HandsetBuilder, url: impl Into<String>) -> HandsetBuilder {
        HandsetBuilder::proxy(this, url)
    }
    fn user_agent(this: HandsetBuilder, user_agent: impl Into<String>) -> HandsetBuilder {
        HandsetBuilder::user_agent(this, user_agent)
    }
    fn header(
        this: HandsetBuilder,
        name: impl Into<String>,
        value: impl Into<String>,
    ) -> HandsetBuilder {
        HandsetBuilder::header(this, name, value)
    }
    fn observe(
        this: HandsetBuilder,
        observer: impl Fn(Direction, &[u8]) + Send + Sync + 'static,
    ) -> HandsetBuilder {
        HandsetBuilder::observe(this, observer)
    }
}

fn attachment(_: Attachment) {
    implements!(Attachment: Clone, Debug, PanicSafe, ThreadSafe);
    let _: fn(Attachment, ContentType) -> Attachment = Attachment::with_content_type;
    fn new(name: impl Into<String>, data: impl Into<Bytes>) -> Attachment {
        Attachment::new(name, data)
    }
}

fn draft(_: Draft) {
    implements!(Draft: Clone, Debug, Default, PanicSafe, ThreadSafe);
    let _: fn() -> Draft = Draft::new;
    let _: fn(Draft, &str) -> Draft = Draft::to;
    let _: fn(Draft, &str) -> Draft = Draft::cc;
    let _: fn(Draft, &str) -> Draft = Draft::bcc;
    let _: fn(Draft, Attachment) -> Draft = Draft::attach;
    let _: fn(Draft, Header) -> Draft = Draft::with;
    fn subject(this: Draft, subject: impl Into<String>) -> Draft {
        Draft::subject(this, subject)
    }
    fn text(this: Draft, text: impl Into<String>) -> Draft {
        Draft::text(this, text)
    }
}

fn error(value: Error) {
    implements!(Error: PanicSafe, ThreadSafe, std::error::Error);
    match value {
        Error::Setting(field) => is::<String>(field),
        Error::Network { address, cause, .. } => {
            is::<String>(address);
            is::<String>(cause);
        }
        Error::Http { status, text, .. } => {
            is::<u16>(status);
            is::<Option<String>>(text);
        }
        Error::Undecodable(field) => is::<DecodeError>(field),
        Error::Unexpected(field) => is::<String>(field),
        Error::Refused { status, text, .. } => {
            is::<ResponseStatus>(status);
            is::<Option<String>>(text);
        }
        Error::NotStored { status, text, .. } => {
            is::<StoreStatus>(status);
            is::<Option<String>>(text);
        }
        Error::NotRetrieved { status, text, .. } => {
            is::<RetrieveStatus>(status);
            is::<Option<String>>(text);
        }
        _ => {}
    }
    let _: fn(DecodeError) -> Error = From::from;
    let _: fn(&Error) -> bool = Error::is_transient;
}

fn handset(_: Handset) {
    implements!(Handset: Clone, Debug, ThreadSafe);
    let _: fn(&Handset, Draft) -> Pdu = Handset::compose;
    let _: fn(&Handset, MessageType) -> Pdu = Handset::request;
    fn builder(url: impl Into<String>, number: impl Into<String>) -> HandsetBuilder {
        Handset::builder(url, number)
    }
    fn send(this: &Handset, draft: Draft) -> impl Future<Output = Result<Sent, Error>> + Send {
        Handset::send(this, draft)
    }
    fn forward(
        this: &Handset,
        location: &str,
        headers: impl IntoIterator<Item = Header> + Send,
    ) -> impl Future<Output = Result<Sent, Error>> + Send {
        Handset::forward(this, location, headers)
    }
    fn poll(
        this: &Handset,
        wait: Duration,
    ) -> impl Future<Output = Result<Option<Pdu>, Error>> + Send {
        Handset::poll(this, wait)
    }
    fn fetch(this: &Handset, location: &str) -> impl Future<Output = Result<Pdu, Error>> + Send {
        Handset::fetch(this, location)
    }
    fn respond(
        this: &Handset,
        notification: &Pdu,
        status: Status,
        reporting: Reporting,
    ) -> impl Future<Output = Result<(), Error>> + Send {
        Handset::respond(this, notification, status, reporting)
    }
    fn acknowledge(
        this: &Handset,
        message: &Pdu,
        reporting: Reporting,
    ) -> impl Future<Output = Result<(), Error>> + Send {
        Handset::acknowledge(this, message, reporting)
    }
    fn report_read(
        this: &Handset,
        message: &Pdu,
        status: ReadStatus,
    ) -> impl Future<Output = Result<(), Error>> + Send {
        Handset::report_read(this, message, status)
    }
    fn confirm_cancel(
        this: &Handset,
        request: &Pdu,
    ) -> impl Future<Output = Result<(), Error>> + Send {
        Handset::confirm_cancel(this, request)
    }
    fn post(this: &Handset, pdu: &Pdu) -> impl Future<Output = Result<Option<Pdu>, Error>> + Send {
        Handset::post(this, pdu)
    }
    fn store(
        this: &Handset,
        location: &str,
        headers: impl IntoIterator<Item = Header> + Send,
    ) -> impl Future<Output = Result<String, Error>> + Send {
        Handset::store(this, location, headers)
    }
    fn upload(
        this: &Handset,
        draft: Draft,
        headers: impl IntoIterator<Item = Header> + Send,
    ) -> impl Future<Output = Result<String, Error>> + Send {
        Handset::upload(this, draft, headers)
    }
    fn view(
        this: &Handset,
        headers: impl IntoIterator<Item = Header> + Send,
    ) -> impl Future<Output = Result<Listing, Error>> + Send {
        Handset::view(this, headers)
    }
    fn delete_stored(
        this: &Handset,
        locations: &[impl AsRef<str> + Sync],
    ) -> impl Future<Output = Result<Vec<NotDeleted>, Error>> + Send {
        Handset::delete_stored(this, locations)
    }
    fn delete(
        this: &Handset,
        locations: &[impl AsRef<str> + Sync],
    ) -> impl Future<Output = Result<Vec<NotDeleted>, Error>> + Send {
        Handset::delete(this, locations)
    }
}

fn reporting(value: Reporting) {
    implements!(Reporting: Copy, Debug, Default, Eq, PanicSafe, ThreadSafe);
    match value {
        Reporting::Allowed | Reporting::Forbidden => {}
    }
}

fn sent(value: Sent) {
    implements!(Sent: Clone, Debug, PanicSafe, ThreadSafe);
    let Sent { message_id, confirmation, .. } = value;
    is::<String>(message_id);
    is::<Pdu>(confirmation);
    let _: fn(&Sent) -> Option<Result<String, Error>> = Sent::stored;
}

fn listing(value: Listing) {
    implements!(Listing: Clone, Debug, PanicSafe, ThreadSafe);
    let Listing { messages, confirmation, .. } = value;
    is::<Vec<Pdu>>(messages);
    is::<Pdu>(confirmation);
}

fn not_deleted(value: NotDeleted) {
    implements!(NotDeleted: Clone, Debug, Eq, PanicSafe, ThreadSafe);
    let NotDeleted { location, status, text, .. } = value;
    is::<String>(location);
    is::<ResponseStatus>(status);
    is::<Option<String>>(text);
}

fn direction(value: Direction) {
    implements!(Direction: Copy, Debug, Eq, PanicSafe, ThreadSafe);
    match value {
        Direction::Sent | Direction::Received => {}
    }
}

fn root_module() {
    let _: fn(&str) -> String = mmsc_client::wire_address;
}

fn reexports(value: mmsc_client::pdu::Pdu) {
    is::<Pdu>(value);
}
