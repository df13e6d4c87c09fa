//! The OpenAPI schemas of a submission, generated from the table of fields that the reader uses.
//!
//! A submission is not deserialized into a struct, so its schema cannot be derived. It is read one
//! field at a time, because JSON and form uploads share the reader and an error names its field.

use mmsc_core::{ChargedParty, ContentClass, MessageClass, Priority};
use utoipa::openapi::schema::{AllOfBuilder, ArrayBuilder, ArrayItems};
use utoipa::openapi::{KnownFormat, ObjectBuilder, Ref, RefOr, Schema, SchemaFormat, Type};
use utoipa::{PartialSchema, ToSchema};

use super::keywords::{self, string_enum};
use super::medium::Medium;
use super::read;
use crate::field::{Field, FieldSpec, ValueType};

/// Stands for the schema of the fields that both kinds of request body have.
pub(super) struct Submission;

/// Stands for the schema of a JSON body, whose media are objects with Base64 data.
pub(super) struct JsonBody;

/// Stands for the schema of a form upload, whose media are files.
pub(super) struct UploadBody;

impl ToSchema for Submission {}
impl ToSchema for JsonBody {}
impl ToSchema for UploadBody {}

impl PartialSchema for Submission {
    fn schema() -> RefOr<Schema> {
        let object = ObjectBuilder::new().required(Field::TO.json);
        read::specs()
            .fold(object, |object, spec| object.property(spec.field.json, property(spec)))
            .into()
    }
}

impl PartialSchema for JsonBody {
    fn schema() -> RefOr<Schema> {
        with_media(Ref::from_schema_name(Medium::name()))
    }
}

impl PartialSchema for UploadBody {
    fn schema() -> RefOr<Schema> {
        with_media(of_type(Type::String).content_media_type("application/octet-stream"))
    }
}

fn with_media(item: impl Into<ArrayItems>) -> RefOr<Schema> {
    AllOfBuilder::new()
        .item(Ref::from_schema_name(Submission::name()))
        .item(ObjectBuilder::new().property(Field::MEDIA.json, ArrayBuilder::new().items(item)))
        .into()
}

fn property(spec: &FieldSpec) -> RefOr<Schema> {
    let description = Some(spec.description);
    let schema = match spec.value_type {
        ValueType::TextList => {
            return ArrayBuilder::new()
                .items(of_type(Type::String))
                .description(description)
                .into();
        }
        ValueType::Text => of_type(Type::String),
        ValueType::Boolean => of_type(Type::Boolean),
        ValueType::Integer => of_type(Type::Integer),
        ValueType::Date => {
            of_type(Type::String).format(Some(SchemaFormat::KnownFormat(KnownFormat::DateTime)))
        }
        ValueType::Class => {
            use MessageClass::{Advertisement, Auto, Informational, Personal};
            string_enum(
                [Personal, Informational, Advertisement, Auto]
                    .map(|class| class.name().to_lowercase()),
            )
        }
        ValueType::Priority => string_enum(keywords::accepted::<Priority>()),
        ValueType::ChargedParty => string_enum(keywords::accepted::<ChargedParty>()),
        ValueType::ContentClass => string_enum(keywords::accepted::<ContentClass>()),
    };
    schema.description(description).into()
}

fn of_type(schema_type: Type) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(schema_type)
}
