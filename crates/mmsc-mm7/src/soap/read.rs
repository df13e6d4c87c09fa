//! Parses a provider's SOAP request. Elements are matched by local name, and unknown ones are
//! skipped.

use bytes::Bytes;
use mmsc_content::mime::{Entity, Payload};
use mmsc_core::{Named, VisibilityRequest, text};
use roxmltree::Node;

use super::schema::Schema;
use super::xml::{self, Dialect, attribute, child};
use super::xml_limits;
use crate::fault::{Code, Fault};
use crate::field::Field;
use crate::form::{Addressee, Form, Listed};
use crate::memory::RequestMemory;

/// The MM7 operations that a provider can request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    Submit,
    Cancel,
    Replace,
    ExtendedCancel,
    ExtendedReplace,
}

impl Named for Operation {
    const NAMES: &[(&str, Self)] = &[
        ("SubmitReq", Self::Submit),
        ("CancelReq", Self::Cancel),
        ("ReplaceReq", Self::Replace),
        ("extendedCancelReq", Self::ExtendedCancel),
        ("extendedReplaceReq", Self::ExtendedReplace),
    ];
}

/// A parsed MM7 request.
pub(super) struct Request {
    pub(super) operation: Operation,
    pub(super) has_transaction_id: bool,
    /// The VASPID, if the request has one.
    pub(super) provider: Option<String>,
    /// The ID of the message to cancel or replace. It is empty for a submission.
    pub(super) target: String,
    pub(super) form: Form,
}

/// Parses a request. `dialect` is set to the provider's as soon as that is known, so that a fault
/// is written in the provider's dialect too.
pub(super) fn request(
    entity: &Entity,
    dialect: &mut Dialect,
    max_recipients: usize,
    memory: &mut RequestMemory,
) -> Result<Request, Fault> {
    let (root, data, attachments) =
        split(entity).ok_or_else(|| Code::Invalid.because("the request has no SOAP part"))?;
    let source = xml::decode(data, root.content_type.charset());
    let unreadable = |why| Code::Invalid.because(format_args!("the XML cannot be read: {why}"));
    memory.count(xml_limits::tree_size(&source).map_err(unreadable)?)?;
    let document = xml::parse(&source).map_err(unreadable)?;
    let envelope = document.root_element();
    let transaction = child(envelope, "Header").and_then(|header| child(header, "TransactionID"));
    let transaction_id = transaction.map(xml::text).filter(|id| !id.is_empty());
    transaction_id.iter().for_each(|id| dialect.transaction_id = text::one_line(id, 512));
    let body = child(envelope, "Body").filter(|_| xml::is(envelope, "Envelope"));
    let node = body
        .and_then(|body| body.first_element_child())
        .ok_or_else(|| Code::Invalid.because("Envelope/Body is missing or empty"))?;
    let adopted = adopt_dialect(node, transaction, dialect);

    let name = node.tag_name().name();
    let operation = Operation::named(name).ok_or_else(|| {
        Code::UnsupportedOperation.because(format_args!("{name} is no request of a provider"))
    })?;
    adopted?;
    let target = match operation {
        Operation::Submit => String::new(),
        Operation::Cancel | Operation::Replace => message_id(&required(node, "MessageID")?),
        Operation::ExtendedCancel => required(node, "CancelID")?,
        Operation::ExtendedReplace => required(node, "ReplaceID")?,
    };
    let provider = element(node, "VASPID").map(xml::text);
    Ok(Request {
        operation,
        has_transaction_id: transaction_id.is_some(),
        provider,
        target,
        form: form(node, child(envelope, "Header"), &attachments, max_recipients)?,
    })
}

/// Splits a request into the SOAP part, the bytes of that part, and the attachments.
fn split(entity: &Entity) -> Option<(&Entity, &Bytes, Vec<&Entity>)> {
    let parts = match &entity.payload {
        Payload::Data(data) => return Some((entity, data, Vec::new())),
        Payload::Parts(parts) => parts,
    };
    let named = entity
        .content_type
        .parameter("start")
        .and_then(|start| parts.iter().position(|part| has_id(part, start)));
    let mut others: Vec<_> = parts.iter().collect();
    let root = others.remove(
        named
            .or_else(|| parts.iter().position(|part| part.content_type.is("text/xml")))
            .or(parts.first().map(|_| 0))?,
    );
    Some((root, root.leaves().first()?.1, others))
}

fn has_id(part: &Entity, reference: &str) -> bool {
    let bare =
        |id: &str| id.trim().trim_start_matches("cid:").trim().trim_matches(['<', '>']).to_owned();
    ["Content-ID", "Content-Location"]
        .iter()
        .filter_map(|name| part.headers.get(name))
        .any(|id| bare(id) == bare(reference))
}

/// Sets `dialect` to the schema, namespace and version of the request.
fn adopt_dialect(
    node: Node,
    transaction: Option<Node>,
    dialect: &mut Dialect,
) -> Result<(), Fault> {
    let namespace = [Some(node), transaction]
        .into_iter()
        .flatten()
        .find_map(|node| node.tag_name().namespace());
    let version = child(node, "MM7Version").map(xml::text).unwrap_or_default();
    let schema =
        namespace.and_then(|namespace| namespace.parse().ok()).or(Schema::of_version(&version));
    let unsupported =
        || Code::UnsupportedVersion.because("MM7Version: this server speaks Releases 5 and 6");
    dialect.schema = schema.ok_or_else(unsupported)?;
    dialect.namespace = namespace.map_or_else(|| dialect.schema.namespace(), Into::into);
    dialect.version = dialect.schema.version(&version);
    if version.is_empty() || version.starts_with("5.") || version.starts_with("6.") {
        Ok(())
    } else {
        Err(unsupported())
    }
}

fn element<'a, 'x>(request: Node<'a, 'x>, name: &str) -> Option<Node<'a, 'x>> {
    child(request, name).or_else(|| child(child(request, "SenderIdentification")?, name))
}

fn required(request: Node, name: &str) -> Result<String, Fault> {
    let value = child(request, name).map(xml::text).filter(|value| !value.is_empty());
    value.ok_or_else(|| Code::Invalid.because(format_args!("{name} is missing")))
}

/// Undoes [`Schema::message_id`].
fn message_id(written: &str) -> String {
    written.replace(':', "@")
}

fn form(
    request: Node,
    header: Option<Node>,
    attachments: &[&Entity],
    max_recipients: usize,
) -> Result<Form, Fault> {
    let mut form = Form::default();
    for &field in Field::SINGLE {
        let value = match field.xml.split_once('@') {
            Some((name, own)) => {
                element(request, name).and_then(|node| attribute(node, own)).map(Into::into)
            }
            None if field == Field::REPLY_CHARGING => {
                element(request, field.xml).map(|_| "true".into())
            }
            None if field == Field::LINKED_ID => {
                element(request, field.xml).map(|id| message_id(&xml::text(id)))
            }
            None if matches!(field, Field::CONTENT_STREAM | Field::CONTENT_ACTION) => {
                let in_header = || child(header?, field.xml).map(xml::text);
                element(request, field.xml).map(xml::text).or_else(in_header)
            }
            None => element(request, field.xml).map(xml::text),
        };
        form.set(field, &value.unwrap_or_default())?;
    }
    let sender = element(request, Field::FROM.xml);
    if sender.is_some_and(|sender| sender.descendants().any(is_coded)) {
        return Err(Code::AddressError.in_field(Field::FROM, "it may not have addressCoding"));
    }
    form.visibility = visibility(request, header);
    // The first schema has DistributionProtection instead, whose meaning is the opposite.
    if let Some(protected) =
        element(request, "DistributionProtection").and_then(|node| bool::named(&xml::text(node)))
    {
        form.set(Field::DISTRIBUTION, (!protected).name())?;
    }
    for list in child(request, Field::TO.xml).iter().flat_map(Node::children) {
        let kinds = [("To", Listed::To), ("Cc", Listed::Cc), ("Bcc", Listed::Bcc)];
        let Some((_, listed)) = kinds.into_iter().find(|(name, _)| xml::is(list, name)) else {
            continue;
        };
        for address in list.children().filter(Node::is_element) {
            let display_only = attribute(address, "displayOnly").map_or(Some(false), bool::named);
            let display_only = display_only.ok_or_else(|| {
                Code::FormatCorrupt.in_field(Field::TO, "displayOnly is true or false")
            })?;
            let (written, is_coded) = (xml::text(address), is_coded(address));
            form.add_addressee(
                Addressee { written, listed, display_only, is_coded },
                max_recipients,
            )?;
        }
    }
    // The href is never fetched. Many clients send one that matches no part, and then all the
    // attachments are the content.
    let reference =
        child(request, "Content").map(|content| attribute(content, "href").unwrap_or_default());
    let named =
        reference.and_then(|reference| attachments.iter().find(|part| has_id(part, reference)));
    form.content = match (named, attachments) {
        (_, []) if reference.is_some() => {
            return Err(Code::ContentRefused
                .in_field(Field::MEDIA, "its href names no part of this request"));
        }
        (_, []) => None,
        (_, [only]) => Some(only.to_content()),
        (Some(named), _) if matches!(named.payload, Payload::Parts(_)) => Some(named.to_content()),
        (_, all) => Some(mmsc_pdu::Content::mixed(all.iter().map(|part| part.to_part()).collect())),
    };
    Ok(form)
}

/// Whether an address has addressCoding, which is `encrypted` or `obfuscated` by the schema.
fn is_coded(address: Node) -> bool {
    attribute(address, "addressCoding").is_some_and(|coding| !coding.trim().is_empty())
}

/// No schema has a SenderVisibility element. It is read all the same, because skipping it like
/// other unknown elements would show a sender who has asked to be hidden.
fn visibility(request: Node, header: Option<Node>) -> VisibilityRequest {
    let parents = [Some(request), child(request, "SenderIdentification"), header];
    let elements = parents.into_iter().flatten().flat_map(|parent| parent.children());
    let asking = elements.filter(|node| VisibilityRequest::is_field(node.tag_name().name()));
    VisibilityRequest::of_fields(asking.map(|node| (node.tag_name().name(), xml::text(node))))
}

/// Finds the StatusCode in a provider's response, whatever elements or MIME parts surround it.
pub(crate) fn status_code(answer: &[u8]) -> Option<u16> {
    let answer = String::from_utf8_lossy(answer);
    answer.split_once("StatusCode")?.1.split_once('>')?.1.split('<').next()?.trim().parse().ok()
}
