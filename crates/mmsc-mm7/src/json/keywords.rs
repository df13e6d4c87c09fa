//! Lists the values of the core's enums for the OpenAPI document, in the lower case of the API.

use mmsc_core::Named;
use utoipa::openapi::{ObjectBuilder, Type};

/// The schema of a string that is one of `values`.
pub(super) fn string_enum(values: impl IntoIterator<Item = String>) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String).enum_values(Some(values))
}

/// The name under which each value is written.
pub(super) fn written<T: Named>() -> impl Iterator<Item = String> {
    T::NAMES
        .iter()
        .filter(|(name, value)| value.name() == *name)
        .map(|(name, _)| name.to_lowercase())
}

/// One accepted name for each value. Of several names this is the last, which is the spelling of
/// the JSON API (`third_party`), whereas the first is that of MM7 (`ThirdParty`).
pub(super) fn accepted<T: Named>() -> impl Iterator<Item = String> {
    let is_last =
        |entry: &&(&str, T)| T::NAMES.iter().rfind(|other| other.1 == entry.1) == Some(*entry);
    T::NAMES.iter().filter(is_last).map(|(name, _)| name.to_lowercase())
}
