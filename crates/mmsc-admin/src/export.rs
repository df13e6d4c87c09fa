//! One subscriber's records and remaining content as a zip file, for a request for their data.
//!
//! The file is meant for the subscriber. So it has only the content that they could see, and nothing
//! about what other people did with the messages that they sent.

use std::fs::File;
use std::io::{self, Write};

use bytes::Bytes;
use mmsc_core::{
    Address, Caller, Delivery, Message, Msisdn, Named, Selection, ShownMessage, Visibility,
};
use mmsc_engine::{Engine, Search, StoreError, now};
use mmsc_http::Budget;
use mmsc_web::{DisplayParts, Unreadable};
use serde_json::{Value, json};
use tokio::sync::mpsc;
use zip::write::SimpleFileOptions;

use crate::service::{Subscriber, Time};

/// The number of records that are read at once.
const PAGE_SIZE: usize = 100;

const README: &str = "\
This file has the data that the MMS server holds about one phone number.

subscriber.json  The settings of the number.
messages/        A folder for each message that the number has sent or received.
mmbox/           A folder for each message that is kept in the number's mailbox on the server.
refusals/        The messages from the number that the server has refused.

In each folder, message.json is the record of the message. Its member \"content\" says whether the
texts and pictures are in the folder too. Times are in UTC. A sender who was hidden is null.
";

/// How much an export has.
#[derive(Debug, Default)]
pub struct Exported {
    pub is_provisioned: bool,
    pub messages: usize,
    pub mmbox_entries: usize,
    pub refusals: usize,
    /// The number of texts, pictures and other parts.
    pub parts: usize,
}

/// Why an export has failed.
#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error("the store cannot be read: {0}")]
    Store(#[from] StoreError),
    #[error(transparent)]
    Busy(mmsc_core::Exhausted),
    #[error("the file cannot be written: {0}")]
    File(#[from] io::Error),
}

/// Writes the export of `number` into `file`. Subjects and parts are left out unless `with_content`.
pub async fn export(
    engine: &Engine,
    number: &Msisdn,
    with_content: bool,
    budget: &Budget,
    file: File,
) -> Result<Exported, ExportError> {
    let (files, queue) = mpsc::channel(4);
    let writing = tokio::task::spawn_blocking(move || write_zip(queue, file));
    let exporter =
        Exporter { engine, number, with_content, budget, files, counts: Exported::default() };
    let exported = exporter.run().await;
    // The writer's own error says more than that it has stopped.
    writing.await.map_err(io::Error::other)??;
    exported
}

fn write_zip(mut files: mpsc::Receiver<(String, Bytes)>, file: File) -> io::Result<()> {
    let mut zip = zip::ZipWriter::new(io::BufWriter::new(file));
    while let Some((name, data)) = files.blocking_recv() {
        zip.start_file(name, SimpleFileOptions::default().unix_permissions(0o600))?;
        zip.write_all(&data)?;
    }
    zip.finish()?.into_inner()?.sync_all()
}

/// The state of a running export.
struct Exporter<'a> {
    engine: &'a Engine,
    number: &'a Msisdn,
    with_content: bool,
    budget: &'a Budget,
    files: mpsc::Sender<(String, Bytes)>,
    counts: Exported,
}

impl Exporter<'_> {
    async fn run(mut self) -> Result<Exported, ExportError> {
        let profile = self.engine.stored_profile(self.number).await?;
        self.counts.is_provisioned = profile.is_some();
        let settings = Subscriber::of(self.engine.policy(), self.number, profile);
        self.add("README.txt".into(), README.into()).await?;
        self.add_json(
            "subscriber.json".into(),
            &json!({"exported_at": Time(now()), "settings": settings}),
        )
        .await?;
        self.add_messages().await?;
        self.add_mmbox().await?;
        self.add_refusals().await?;
        Ok(self.counts)
    }

    fn search(&self) -> Search {
        Search { address: Some(self.number.clone().into()), limit: PAGE_SIZE, ..Search::default() }
    }

    async fn add_messages(&mut self) -> Result<(), ExportError> {
        let (own, mut search) = (Address::from(self.number.clone()), self.search());
        loop {
            let hits = self.engine.search(&search).await?;
            let Some(last) = hits.last() else { return Ok(()) };
            search.before = Some(last.message.id.clone());
            for hit in hits {
                let delivery = match self.engine.delivery(&hit.message.id, &own).await {
                    Err(StoreError::Damaged) => None,
                    found => found?,
                };
                let is_sender = hit.message.head.originator == own;
                // Others may hold the content of a message that this recipient never got, or gave up.
                let is_theirs =
                    is_sender || delivery.as_ref().is_some_and(|own| own.is_fetchable(now()));
                let message =
                    delivery.as_ref().map_or(hit.message.clone(), |own| own.view(&hit.message));
                let message =
                    if is_sender { message } else { ShownMessage::of(message).redacted() };
                let mut record = record_of(&message, is_sender);
                if let Some(delivery) = &delivery {
                    record["delivery"] = delivery_of(delivery);
                }
                self.counts.messages += 1;
                let was_offered = is_sender || delivery.is_some_and(|own| own.was_offered());
                let access = if is_theirs {
                    Access::Parts
                } else if was_offered {
                    Access::Subject
                } else {
                    Access::Nothing
                };
                self.add_message(
                    format!("messages/{:06}", self.counts.messages),
                    record,
                    &message,
                    access,
                )
                .await?;
            }
        }
    }

    async fn add_mmbox(&mut self) -> Result<(), ExportError> {
        let all = Selection { criteria: None, start: 0, limit: u64::MAX };
        for tokens in self.engine.select(self.number, &all).await?.chunks(PAGE_SIZE) {
            for entry in self.engine.entries(tokens).await? {
                let is_sender = entry.message.head.originator.number() == Some(self.number);
                let message = if is_sender {
                    entry.message
                } else {
                    ShownMessage::of(entry.message).redacted()
                };
                let mut record = record_of(&message, is_sender);
                let state = format!("{:?}", entry.state).to_lowercase();
                record["mmbox"] = json!({"stored_at": Time(entry.stored_at), "state": state, "flags": entry.flags});
                self.counts.mmbox_entries += 1;
                self.add_message(
                    format!("mmbox/{:06}", self.counts.mmbox_entries),
                    record,
                    &message,
                    Access::Parts,
                )
                .await?;
            }
        }
        Ok(())
    }

    /// A refusal does not record whether its sender was hidden, so only the subscriber's own are added.
    async fn add_refusals(&mut self) -> Result<(), ExportError> {
        let mut search = self.search();
        loop {
            let page = self.engine.refusals(&search).await?;
            let Some((last, _)) = page.last() else { return Ok(()) };
            search.before = Some(last.clone());
            for (_, refusal) in page {
                if refusal.from.as_ref().and_then(Address::number) == Some(self.number) {
                    self.counts.refusals += 1;
                    let record = json!({"at": Time(refusal.at), "to": texts(&refusal.to), "cause": refusal.cause});
                    self.add_json(format!("refusals/{:06}.json", self.counts.refusals), &record)
                        .await?;
                }
            }
        }
    }

    async fn add_message(
        &mut self,
        folder: String,
        mut record: Value,
        message: &Message,
        access: Access,
    ) -> Result<(), ExportError> {
        if self.with_content && access != Access::Nothing {
            record["subject"] = json!(message.head.subject);
        }
        let load = DisplayParts::load(
            self.engine,
            message,
            self.budget.reserve_nothing(&Caller::Operator),
        );
        let parts = if self.with_content && access == Access::Parts {
            load.await
        } else {
            Err(Unreadable::Gone)
        };
        record["content"] = json!(match parts {
            _ if !self.with_content => "left out, since the operator does not export content",
            Ok(parts) => {
                for ((name, data), serial) in parts.files().zip(1..) {
                    let name =
                        name.replace(|c: char| !c.is_alphanumeric() && !" .-_".contains(c), "_");
                    self.add(format!("{folder}/{serial}-{name}"), data).await?;
                    self.counts.parts += 1;
                }
                "included"
            }
            Err(Unreadable::Gone) => "not held for this number",
            Err(Unreadable::Protected) => "left out, since it is DRM-protected",
            Err(Unreadable::Store(StoreError::DamagedBody(_))) => "damaged on the server",
            Err(Unreadable::Store(error)) => return Err(error.into()),
            Err(Unreadable::Busy(why)) => return Err(ExportError::Busy(why)),
        });
        Ok(self.add_json(format!("{folder}/message.json"), &record).await?)
    }

    async fn add_json(&self, name: String, value: &Value) -> io::Result<()> {
        self.add(name, format!("{value:#}\n").into()).await
    }

    async fn add(&self, name: String, data: Bytes) -> io::Result<()> {
        self.files.send((name, data)).await.map_err(|_| io::Error::other("its writer has stopped"))
    }
}

/// How much of a message's content is the subscriber's to see.
#[derive(Clone, Copy, PartialEq)]
enum Access {
    Nothing,
    Subject,
    Parts,
}

fn record_of(message: &Message, is_sender: bool) -> Value {
    let head = &message.head;
    json!({
        "id": message.shown_id(),
        "direction": if is_sender { "sent" } else { "received" },
        "accepted_at": Time(message.received_at),
        "from": if is_sender { Some(&head.originator) } else { head.shown_originator() }.map(Address::as_str),
        "sender_hidden": head.visibility == Visibility::Hidden,
        "to": texts(&head.to),
        "cc": texts(&head.cc),
        "bcc": texts(if is_sender { &head.bcc } else { &[] }),
        "size": message.size(),
    })
}

/// The texts of the timeline are left out, since that of a failed report can quote a hidden sender.
fn delivery_of(delivery: &Delivery) -> Value {
    let events = delivery.timeline().entries().iter();
    let events = events.map(|(at, entry)| json!({"at": Time(*at), "event": entry.kind()}));
    json!({"state": delivery.state().stage().name(), "timeline": events.collect::<Value>()})
}

fn texts(addresses: &[Address]) -> Value {
    addresses.iter().map(Address::as_str).collect()
}
