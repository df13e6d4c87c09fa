//! MM7: SOAP 1.1 with attachments (3GPP TS 23.140, section 8.7).

mod handler;
mod read;
mod schema;
mod write;
mod xml;
mod xml_limits;

pub(crate) use handler::serve;
pub(crate) use read::status_code;
pub use schema::Schema;
pub(crate) use write::request;
