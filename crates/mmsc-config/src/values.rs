//! The keys that one configuration sets, kept so that a reload can say which of them have changed.

use std::collections::{BTreeMap, BTreeSet};

/// The value of each key that is set, and the line or the variable that sets it.
///
/// A section of a list goes by its name, as in `peer.north.url`, and not by its position. So
/// removing one peer does not make the keys of those after it look changed.
#[derive(Clone, Default)]
pub struct Values {
    pub(crate) keys: BTreeMap<String, Value>,
    pub(crate) has_keys_in_file: bool,
    /// What is valid and probably a mistake, each as a line for the operator.
    pub warnings: Vec<String>,
    /// Those of the warnings that concern every command, since they may mean another store.
    pub misspelt_variables: Vec<String>,
}

/// The value of one key, in a form that can be compared between two configurations.
#[derive(Clone)]
pub(crate) struct Value {
    /// The text of the value. For a key that names a file, it also covers the file's content.
    pub(crate) items: Vec<String>,
    pub(crate) location: String,
}

impl Values {
    /// Whether the configuration file sets anything, whatever the environment does.
    pub fn has_keys_in_file(&self) -> bool {
        self.has_keys_in_file
    }

    /// The keys that are added, removed or different in `newer`, in alphabetical order.
    pub fn changed_in(&self, newer: &Self) -> Vec<String> {
        self.changed_under(newer, &[""])
    }

    /// Like [`Values::changed_in`], for the keys that start with one of `prefixes`.
    pub fn changed_under(&self, newer: &Self, prefixes: &[impl AsRef<str>]) -> Vec<String> {
        let in_either = |prefix| self.keys_under(prefix).chain(newer.keys_under(prefix));
        let keys: BTreeSet<_> = prefixes.iter().map(AsRef::as_ref).flat_map(in_either).collect();
        keys.into_iter().filter(|key| self.items(key) != newer.items(key)).cloned().collect()
    }

    /// Gives `key` the value that it has in `running`, because a change to it is not applied.
    pub fn keep(&mut self, key: &str, running: &Self) {
        self.keys.remove(key);
        self.keys.extend(running.keys.get(key).map(|value| (key.to_owned(), value.clone())));
    }

    /// The key with its line or its variable, as the start of an error message.
    pub fn locate(&self, key: &str) -> String {
        self.keys.get(key).map_or(key.into(), |value| format!("{}: {key}", value.location))
    }

    fn keys_under<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = &'a String> {
        let from_prefix = self.keys.range(prefix.to_owned()..).map(|(key, _)| key);
        from_prefix.take_while(move |key| key.starts_with(prefix))
    }

    fn items(&self, key: &str) -> Option<&[String]> {
        self.keys.get(key).map(|value| value.items.as_slice())
    }
}
