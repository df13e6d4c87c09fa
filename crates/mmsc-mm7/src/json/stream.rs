//! Walks through JSON without building a tree of its values, which could take sixty times the
//! memory of the text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::fault::{Code, Fault};

/// A JSON value. Only its outermost level has been parsed.
pub(super) enum Json<'a> {
    Null,
    Text(Cow<'a, str>),
    /// A number or a boolean, as it was written.
    Literal(&'a str),
    List(List<'a>),
    Object(Object<'a>),
}

/// The source text of a JSON array.
pub(super) struct List<'a>(&'a str);

/// The source text of a JSON object.
pub(super) struct Object<'a>(&'a str);

/// A string, which is copied only if it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

fn unreadable(error: impl fmt::Display) -> Fault {
    Code::Invalid.because(format_args!("the JSON cannot be read: {error}"))
}

impl<'a> Json<'a> {
    /// Checks the syntax of a whole document, which must be an object.
    pub(super) fn document(bytes: &'a [u8]) -> Result<Object<'a>, Fault> {
        match Self::of(serde_json::from_slice(bytes).map_err(unreadable)?)? {
            Self::Object(object) => Ok(object),
            _ => Err(unreadable("expected an object")),
        }
    }

    fn of(value: &'a RawValue) -> Result<Self, Fault> {
        let source = value.get();
        Ok(match source.as_bytes().first() {
            Some(b'n') => Self::Null,
            Some(b'"') => Self::Text(serde_json::from_str::<Text>(source).map_err(unreadable)?.0),
            Some(b'[') => Self::List(List(source)),
            Some(b'{') => Self::Object(Object(source)),
            _ => Self::Literal(source),
        })
    }

    pub(super) fn into_text(self) -> Option<Cow<'a, str>> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }
}

impl<'a> List<'a> {
    /// Gives `visit` each item, up to the first that it refuses.
    pub(super) fn for_each(
        &self,
        visit: impl FnMut(Json<'a>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut source = serde_json::Deserializer::from_str(self.0);
        source.deserialize_seq(EachItem(visit)).map_err(unreadable)?
    }
}

impl<'a> Object<'a> {
    /// Gives `visit` the name and the value of each member, up to the first that it refuses.
    pub(super) fn for_each(
        &self,
        visit: impl FnMut(&str, Json<'a>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut source = serde_json::Deserializer::from_str(self.0);
        source.deserialize_map(EachMember(visit)).map_err(unreadable)?
    }
}

/// The visitor behind [`List::for_each`]. After a refusal it skips the other items, since the
/// deserialiser insists on reaching the end.
struct EachItem<F>(F);

impl<'a, F: FnMut(Json<'a>) -> Result<(), Fault>> Visitor<'a> for EachItem<F> {
    type Value = Result<(), Fault>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut items: A) -> Result<Self::Value, A::Error> {
        while let Some(item) = items.next_element()? {
            if let Err(fault) = Json::of(item).and_then(&mut self.0) {
                return IgnoredAny.visit_seq(items).map(|_| Err(fault));
            }
        }
        Ok(Ok(()))
    }
}

/// The visitor behind [`Object::for_each`], which works like [`EachItem`].
struct EachMember<F>(F);

impl<'a, F: FnMut(&str, Json<'a>) -> Result<(), Fault>> Visitor<'a> for EachMember<F> {
    type Value = Result<(), Fault>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut members: A) -> Result<Self::Value, A::Error> {
        while let Some((Text(name), value)) = members.next_entry()? {
            if let Err(fault) = Json::of(value).and_then(|value| self.0(&name, value)) {
                return IgnoredAny.visit_map(members).map(|_| Err(fault));
            }
        }
        Ok(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::{Map, Value};

    use super::*;

    fn tree(json: Json) -> Result<Value, Fault> {
        let (mut items, mut members) = (Vec::new(), Map::new());
        Ok(match json {
            Json::Null => Value::Null,
            Json::Text(text) => text.into(),
            Json::Literal(source) => source.parse().unwrap(),
            Json::List(list) => {
                list.for_each(|item| tree(item).map(|item| items.push(item)))?;
                items.into()
            }
            Json::Object(object) => {
                object.for_each(|name, value| {
                    tree(value).map(|value| _ = members.insert(name.into(), value))
                })?;
                members.into()
            }
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn it_takes_and_refuses_what_the_tree_parser_does(
            source in r#" ?\{("(a|\\n|é)" ?: ?(null|-1|true|"(b|\\u00e9|\\ud800)"|\[( 1,|"c",|\{\},){0,2}\[\]\]|\{"d":0\}|x), ?){0,3}"z":0\} ?"#,
        ) {
            let walked = Json::document(source.as_bytes()).map(Json::Object).and_then(tree);
            prop_assert_eq!(walked.ok(), source.parse::<Value>().ok());
        }
    }
}
