//! The keys of the file and the environment as unparsed text, each with its line or its variable.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Error, Result, anyhow, bail};
use bytesize::ByteSize;
use mmsc_core::Fingerprint;
use mmsc_core::secret::Redactor;
use toml::de::{DeTable, DeValue};

use crate::values::Value;
use crate::{Setting, Values, file};

const VARIABLE_PREFIX: &str = "MMSC_";

/// A variable whose key starts with this gives way to the file, as an image's presets must.
const DEFAULT_PREFIX: &str = "default.";

/// The endings of the keys whose value may be read from a file, which `KEY_file` names.
const FILE_KEYS: [&str; 5] = ["url", "relay", "password", "secret", "token"];

/// The most secrets that one key may have at once.
const MAX_SECRETS: usize = 4;

const FILE_SUFFIX: &str = "_file";

/// The largest file that a key may name is a provider's list of numbers.
const MAX_HASHED_FILE: ByteSize = ByteSize::mib(64);

/// The file and the environment, flattened to keys such as `mm1.listen`.
#[derive(Default)]
pub struct Source {
    entries: BTreeMap<String, Entry>,
    has_keys_in_file: bool,
    /// The variables that have our prefix, and lack the two underscores of a key.
    other_variables: Vec<String>,
    /// The keys that the program has asked for. Any other key is reported as unknown.
    known: BTreeSet<String>,
    /// For each key that names a file, a hash of that file's content.
    file_hashes: BTreeMap<String, Fingerprint>,
    /// The faults found so far, each with its key. All are reported at once.
    faults: Vec<(String, String)>,
    /// What is valid and probably a mistake, each as a line for the operator.
    warnings: Vec<String>,
}

/// The unparsed value of one key, and the line or the variable that sets it.
struct Entry {
    raw: RawValue,
    location: String,
}

/// A value as it is written, before it is parsed as a [`Setting`].
enum RawValue {
    /// A single text. Where a list is expected, it may be `a,b` or `["a", "b"]`, because an
    /// environment variable has no other way to give a list.
    One(String),
    List(Vec<String>),
    /// An empty section, or a value that no key takes.
    Table,
}

impl Source {
    pub fn add_file(&mut self, path: &Path, text: &str) -> Result<()> {
        let starts: Vec<_> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
        let line_of = |offset| starts.partition_point(|&start| start <= offset);
        let location = |offset| format!("{}:{}", path.display(), line_of(offset) + 1);
        let table = DeTable::parse(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let line = text.lines().nth(line_of(offset)).unwrap_or_default();
            anyhow!("{}: {}{}", location(offset), error.message().trim_end(), hint(line))
        })?;
        self.has_keys_in_file = !table.get_ref().is_empty();
        self.add_table("", table.get_ref(), &location);
        Ok(())
    }

    fn add_table(&mut self, prefix: &str, table: &DeTable, location: &impl Fn(usize) -> String) {
        for (name, value) in table {
            let key = format!("{prefix}{}", name.get_ref());
            let raw = match value.get_ref() {
                DeValue::Table(inner) if !inner.is_empty() => {
                    self.add_table(&format!("{key}."), inner, location);
                    continue;
                }
                DeValue::Array(items)
                    if items.first().is_some_and(|item| item.get_ref().is_table()) =>
                {
                    for (index, item) in items.iter().enumerate() {
                        let entry =
                            Entry { raw: RawValue::Table, location: location(item.span().start) };
                        self.entries.insert(format!("{key}.{index}"), entry);
                        item.get_ref().as_table().into_iter().for_each(|inner| {
                            self.add_table(&format!("{key}.{index}."), inner, location)
                        });
                    }
                    continue;
                }
                DeValue::Array(items) => {
                    let items = items.iter().map(|item| scalar(item.get_ref()));
                    items.collect::<Option<_>>().map_or(RawValue::Table, RawValue::List)
                }
                other => scalar(other).map_or(RawValue::Table, RawValue::One),
            };
            self.entries.insert(key, Entry { raw, location: location(name.span().start) });
        }
    }

    /// Takes the variables that are named like `MMSC_SECTION__KEY` or `MMSC_DEFAULT__SECTION__KEY`.
    /// Call it after [`Source::add_file`].
    pub fn add_environment(&mut self, variables: impl Iterator<Item = (String, String)>) {
        for (name, value) in variables {
            if name.starts_with(VARIABLE_PREFIX) && !name.contains("__") {
                self.other_variables.push(name);
            } else if let Some(key) = name.strip_prefix(VARIABLE_PREFIX) {
                let key = key.to_lowercase().replace("__", ".");
                let key = match key.strip_prefix(DEFAULT_PREFIX) {
                    Some(key) if self.has(key.strip_suffix(FILE_SUFFIX).unwrap_or(key)) => continue,
                    Some(key) => key.into(),
                    None => key,
                };
                // A variable for `KEY` also overrides `KEY_file`, and the other way round.
                self.entries.remove(
                    key.strip_suffix(FILE_SUFFIX).unwrap_or(&format!("{key}{FILE_SUFFIX}")),
                );
                self.entries.insert(key, Entry { raw: RawValue::One(value), location: name });
            }
        }
    }

    /// Sets a key as if the operator had.
    pub fn set(&mut self, key: &str, value: impl ToString) {
        let entry = Entry { raw: RawValue::One(value.to_string()), location: "built in".into() };
        self.entries.insert(key.into(), entry);
    }

    /// Notes that `key` exists, and reads its value from the file that `KEY_file` names, if any.
    fn ask_for(&mut self, key: &str) {
        if !self.known.insert(key.into()) {
            return;
        }
        let file_key = format!("{key}{FILE_SUFFIX}");
        let may_have_file = FILE_KEYS.iter().any(|ending| key.ends_with(ending));
        let Some(path) = may_have_file.then(|| self.optional::<PathBuf>(&file_key)).flatten()
        else {
            return;
        };
        let location = self.entries[&file_key].location.clone();
        match file::read(&path, ByteSize::kib(64)).and_then(|bytes| file::text(&bytes)) {
            Ok(_) if self.entries.contains_key(key) => {
                _ = self.refuse::<()>(&file_key, &format!("{key} is set too"))
            }
            Ok(text) => {
                _ = self.entries.insert(key.into(), Entry { raw: RawValue::One(text), location })
            }
            // The path is masked, because it is the secret itself if the two keys are mixed up.
            Err(error) => {
                let mut redactor = Redactor::default();
                redactor.add(&path.to_string_lossy());
                self.refuse::<()>(&file_key, &redactor.mask(&format!("{error:#}")));
            }
        }
    }

    /// The sections that `[[key]]` has made, such as `peer.0`.
    pub fn sections(&mut self, key: &str) -> Vec<String> {
        let sections: Vec<_> = (0..)
            .map(|index| format!("{key}.{index}"))
            .take_while(|section| self.has(section))
            .collect();
        if sections.is_empty() && self.has(key) {
            self.refuse::<()>(key, &format!("write each under a heading [[{key}]] of its own"));
            self.entries.retain(|entry, _| entry != key && !entry.starts_with(&format!("{key}.")));
        }
        sections
    }

    /// The unparsed text of a key that has already been asked for.
    pub fn text(&self, key: &str) -> Option<String> {
        let RawValue::One(text) = &self.entries.get(key)?.raw else { return None };
        Some(text.trim().into())
    }

    /// Reads a key that must be set because of the key `needed_by`.
    pub fn required<T: Setting>(&mut self, key: &str, needed_by: &str) -> Option<T> {
        let value = self.optional(key);
        self.insist(key, needed_by);
        value
    }

    /// Notes a fault in `needed_by` if `key` is not set.
    pub fn insist(&mut self, key: &str, needed_by: &str) {
        if !self.has(key) {
            self.refuse::<()>(needed_by, &format!("it needs {key}"));
        }
    }

    pub fn optional<T: Setting>(&mut self, key: &str) -> Option<T> {
        self.ask_for(key);
        match &self.entries.get(key)?.raw {
            RawValue::One(text) => self.parse(key, &text.clone()),
            RawValue::List(_) | RawValue::Table => self.refuse(key, "expected a single value"),
        }
    }

    /// A key that names a file. A reload counts a change of the file as a change of the key.
    pub fn file(&mut self, key: &str) -> Option<PathBuf> {
        let path: PathBuf = self.optional(key)?;
        // A pipe can be read only once. Whoever uses the file reports it if it cannot be read.
        if path.is_file()
            && let Ok(content) = file::read(&path, MAX_HASHED_FILE)
        {
            self.file_hashes.insert(key.into(), Fingerprint::of("file", &content));
        }
        Some(path)
    }

    pub fn or<T: Setting>(&mut self, key: &str, default: T) -> T {
        self.optional(key).unwrap_or(default)
    }

    /// Like [`Source::or`], with the default as the operator would write it.
    pub fn or_text<T: Setting>(&mut self, key: &str, default: &str) -> Result<T> {
        self.optional(key).map_or_else(|| T::parse(default).map_err(Error::msg), Ok)
    }

    pub fn list_or_text<T: Setting>(&mut self, key: &str, default: &[&str]) -> Result<Vec<T>> {
        let default = || default.iter().map(|text| T::parse(text).map_err(Error::msg)).collect();
        self.list(key).map_or_else(default, Ok)
    }

    pub fn list<T: Setting>(&mut self, key: &str) -> Option<Vec<T>> {
        self.ask_for(key);
        let items: Vec<String> = match &self.entries.get(key)?.raw {
            RawValue::List(items) => items.clone(),
            RawValue::One(text) => {
                let text = text.trim();
                // A password may hold a comma.
                let is_one_url = text.matches("://").count() == 1;
                let items =
                    text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
                let items = items.split(|c| c == '\n' || c == ',' && !is_one_url);
                let items = items.map(|item| item.trim().trim_matches(['"', '\'']));
                items.filter(|item| !item.is_empty()).map(Into::into).collect()
            }
            RawValue::Table => return self.refuse(key, "expected a list of values"),
        };
        items.iter().map(|item| self.parse(key, item)).collect()
    }

    /// Reads one secret, or a list of them while an old and a new one overlap. Unlike in
    /// [`Source::list`], a text with a comma is one value.
    pub fn secrets<T: Setting>(&mut self, key: &str) -> Option<Vec<T>> {
        self.ask_for(key);
        match &self.entries.get(key)?.raw {
            RawValue::One(_) => self.optional(key).map(|secret| vec![secret]),
            RawValue::List(items) if (1..=MAX_SECRETS).contains(&items.len()) => self.list(key),
            _ => self.refuse(key, &format!("expected one value, or a list of 1 to {MAX_SECRETS}")),
        }
    }

    fn parse<T: Setting>(&mut self, key: &str, text: &str) -> Option<T> {
        match T::parse(text.trim()) {
            Ok(value) => {
                T::warning(text.trim()).into_iter().for_each(|why| self.warn(key, why));
                Some(value)
            }
            Err(why) if T::IS_PUBLIC => self.refuse_value(key, &why, text),
            Err(why) => self.refuse(key, &why),
        }
    }

    /// Like [`Source::refuse`], and quotes the value of a key that holds no secret. A value that
    /// looks like a URL is left out, since it may be under the wrong key and hold a password.
    pub fn refuse_value<T>(&mut self, key: &str, why: &str, value: &str) -> Option<T> {
        if value.contains(['@', '?', '=']) || value.contains("://") {
            self.refuse(key, why)
        } else {
            self.refuse(key, &format!("{why}, not {value:?}"))
        }
    }

    /// Notes what is wrong with `key`.
    pub fn refuse<T>(&mut self, key: &str, why: &str) -> Option<T> {
        let fault = (key.to_owned(), self.describe(key, why));
        if !self.faults.contains(&fault) {
            self.faults.push(fault);
        }
        None
    }

    /// Notes something about `key` that the server logs at its start, and `mmsc check` prints.
    pub fn warn(&mut self, key: &str, why: &str) {
        self.warnings.push(self.describe(key, why));
    }

    fn describe(&self, key: &str, why: &str) -> String {
        let location = self.within(key).next().map_or("the configuration", |entry| &entry.location);
        format!("{location}: {key}: {why}")
    }

    /// Runs `read`, and forgets its warnings and the faults that it finds in `keys`.
    pub fn ignoring_faults_in(&mut self, keys: &[&str], read: impl FnOnce(&mut Self)) {
        let (before, warnings) = (self.faults.len(), self.warnings.len());
        read(self);
        self.warnings.truncate(warnings);
        self.faults.extract_if(before.., |(key, _)| keys.contains(&key.as_str())).for_each(drop);
    }

    /// Whether the key is set, or the section is there.
    pub fn has(&self, key: &str) -> bool {
        self.within(key).next().is_some()
            || self.entries.contains_key(&format!("{key}{FILE_SUFFIX}"))
    }

    fn within(&self, key: &str) -> impl Iterator<Item = &Entry> {
        let inner =
            self.entries.range(format!("{key}.")..format!("{key}/")).map(|(_, entry)| entry);
        self.entries.get(key).into_iter().chain(inner)
    }

    /// Reports unknown keys and all other faults. Call it when every key has been asked for.
    pub fn finish(self) -> Result<Values> {
        let is_section =
            |key: &str| self.known.iter().any(|known| known.starts_with(&format!("{key}.")));
        let unknown = self.entries.iter().filter(|(key, entry)| {
            !(self.known.contains(*key) || matches!(entry.raw, RawValue::Table) && is_section(key))
        });
        let unknown = unknown.map(|(key, entry)| {
            format!("{}: unknown key {key}; the nearest is {}", entry.location, self.nearest(key))
        });
        let faults: Vec<_> =
            unknown.chain(self.faults.iter().map(|(_, fault)| fault.clone())).take(20).collect();
        if !faults.is_empty() {
            bail!("{}", faults.join("\n"));
        }
        Ok(self.values())
    }

    fn values(&self) -> Values {
        let value = |(key, entry): (&String, &Entry)| {
            let mut items = match &entry.raw {
                RawValue::One(text) => vec![text.trim().into()],
                RawValue::List(items) => items.clone(),
                // A section that has keys needs no entry of its own.
                RawValue::Table if self.within(key).count() > 1 => return None,
                RawValue::Table => Vec::new(),
            };
            items.extend(self.file_hashes.get(key).map(|hash| format!("{:?}", hash.0)));
            Some((self.with_names(key), Value { items, location: entry.location.clone() }))
        };
        // What `KEY_file` holds has been entered under `KEY`.
        let entries = self.entries.iter().filter(|(key, _)| !key.ends_with(FILE_SUFFIX));
        Values {
            keys: entries.filter_map(value).collect(),
            has_keys_in_file: self.has_keys_in_file,
            warnings: [self.warnings.clone(), self.misspelt_variables()].concat(),
            misspelt_variables: self.misspelt_variables(),
        }
    }

    /// A warning for each variable that names a key with one underscore in place of two. Others are
    /// left alone, since Kubernetes sets such variables for a service that is named mmsc.
    fn misspelt_variables(&self) -> Vec<String> {
        let variable =
            |key: &str, dot| format!("{VARIABLE_PREFIX}{}", key.to_uppercase().replace('.', dot));
        let warning = |name: &String| {
            let key =
                self.known.iter().find(|key| variable(key, "_").eq_ignore_ascii_case(name))?;
            Some(format!(
                "the variable {name} is ignored; to set {key}, write {} with two underscores",
                variable(key, "__")
            ))
        };
        self.other_variables.iter().filter_map(warning).collect()
    }

    /// Replaces the position of each section in a key by its `name` or `id`, if it has one.
    fn with_names(&self, key: &str) -> String {
        let parts: Vec<_> = key.split('.').collect();
        let name = |(index, part): (usize, &&str)| {
            let section = part.parse::<usize>().ok().map(|_| parts[..=index].join("."));
            let name_in = |section: String| {
                ["name", "id"].iter().find_map(|key| self.text(&format!("{section}.{key}")))
            };
            section.and_then(name_in).unwrap_or_else(|| (*part).into())
        };
        parts.iter().enumerate().map(name).collect::<Vec<_>>().join(".")
    }

    /// The known key that is most like `key`. The last part is also compared alone, because a key
    /// in the wrong section is as likely as a misspelt one.
    fn nearest(&self, key: &str) -> &str {
        let key = mmsc_core::text::shorten(key, 100).to_lowercase();
        let last = |key: &str| key.rsplit('.').next().unwrap_or_default().to_owned();
        let similarity = |known: &str| {
            strsim::normalized_damerau_levenshtein(&key, known)
                + strsim::normalized_damerau_levenshtein(&last(&key), &last(known))
        };
        self.known
            .iter()
            .map(String::as_str)
            .max_by(|a, b| similarity(a).total_cmp(&similarity(b)))
            .unwrap_or_default()
    }

    /// The keys that have been asked for.
    pub fn known(&self) -> impl Iterator<Item = &String> {
        self.known.iter().filter(|key| !key.ends_with(FILE_SUFFIX))
    }
}

fn scalar(value: &DeValue) -> Option<String> {
    match value {
        DeValue::String(text) => Some(text.to_string()),
        DeValue::Integer(number) => Some(number.to_string()),
        DeValue::Float(number) => Some(number.to_string()),
        DeValue::Boolean(truth) => Some(truth.to_string()),
        DeValue::Datetime(time) => Some(time.to_string()),
        DeValue::Array(_) | DeValue::Table(_) => None,
    }
}

/// A hint for a line that does not parse. It names characters that are easily overlooked, such as
/// those that a word processor or a web page puts in.
fn hint(line: &str) -> &'static str {
    let code = line.split('#').next().unwrap_or_default();
    if code.contains(['“', '”', '‘', '’']) {
        " (the line has curly quotation marks; use straight ones)"
    } else if code.contains(['\u{A0}', '\u{200B}', '\u{FEFF}']) {
        " (the line has a no-break or zero-width space; use a plain one)"
    } else if code.contains('\\') {
        " (put a path with backslashes in single quotation marks)"
    } else {
        ""
    }
}
