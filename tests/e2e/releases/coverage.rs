//! Finds the struct fields and enum variants that a set of JSON records never uses.
//!
//! A derived `Deserialize` tells its deserializer the names of all its fields or variants. The
//! deserializer here compares those with the JSON, so no list of types has to be kept by hand. A
//! nested type is reached as soon as the field or variant that holds it is used.

use std::cell::RefCell;
use std::collections::BTreeSet;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, Deserializer, IntoDeserializer, Visitor};
use serde_json::{Error, Value};

/// Both sets hold names of the form `Type.field` or `Type.variant`.
#[derive(Default)]
pub(super) struct Coverage {
    declared: RefCell<BTreeSet<String>>,
    used: RefCell<BTreeSet<String>>,
}

impl Coverage {
    /// Parses `record` as a `T`, and notes the fields and variants that it uses.
    pub(super) fn add<T: DeserializeOwned>(&self, record: &Value) {
        T::deserialize(Tracer { value: record, coverage: self }).unwrap();
    }

    pub(super) fn unused(&self) -> Vec<String> {
        self.declared.borrow().difference(&self.used.borrow()).cloned().collect()
    }

    fn note(&self, type_name: &str, declared: &[&str], value: &Value) {
        let qualify = |name: &str| format!("{type_name}.{name}");
        self.declared.borrow_mut().extend(declared.iter().copied().map(qualify));
        let members = value.as_object().into_iter().flatten();
        let present = members.filter(|(_, member)| !member.is_null()).map(|(name, _)| &**name);
        self.used.borrow_mut().extend(present.chain(value.as_str()).map(qualify));
    }
}

#[derive(Clone, Copy)]
struct Tracer<'a> {
    value: &'a Value,
    coverage: &'a Coverage,
}

impl<'a> Tracer<'a> {
    fn members(self) -> MapDeserializer<'a, impl Iterator<Item = (&'a str, Self)>, Error> {
        let members = self.value.as_object().into_iter().flatten();
        MapDeserializer::new(members.map(move |(name, value)| (&**name, Self { value, ..self })))
    }
}

impl<'a> IntoDeserializer<'a, Error> for Tracer<'a> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'a> Deserializer<'a> for Tracer<'a> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.value {
            Value::Object(_) => visitor.visit_map(self.members()),
            Value::Array(items) => visitor
                .visit_seq(SeqDeserializer::new(items.iter().map(|value| Self { value, ..self }))),
            scalar => scalar.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.value.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.coverage.note(name, fields, self.value);
        self.deserialize_any(visitor)
    }

    fn deserialize_enum<V: Visitor<'a>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.coverage.note(name, variants, self.value);
        if self.value.is_object() {
            visitor.visit_enum(MapAccessDeserializer::new(self.members()))
        } else {
            self.value.deserialize_enum(name, variants, visitor)
        }
    }

    serde::forward_to_deserialize_any! {
        <W: Visitor<'a>>
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map identifier ignored_any
    }
}

#[test]
fn a_field_or_variant_counts_as_unused_until_a_record_has_it() {
    type Nested = Vec<Result<std::ops::Range<u8>, std::ops::Bound<u8>>>;
    let coverage = Coverage::default();
    coverage.add::<Nested>(&serde_json::json!([{"Ok": {"start": 1, "end": 2}}]));
    assert_eq!(coverage.unused(), ["Result.Err"]);
    coverage.add::<Nested>(&serde_json::json!([{"Err": "Unbounded"}, {"Err": {"Included": 1}}]));
    assert_eq!(coverage.unused(), ["Bound.Excluded"]);
}
