//! The columns of the subscribers' file, and the conversion between cells and settings.

use bytesize::ByteSize;
use mmsc_core::{Address, Expected, Msisdn, NumberPlan, Profile, SenderPattern};

/// Other headings for the number, the most certain first. One counts only if no better one is there.
pub(super) const NUMBER_HEADINGS: [&str; 11] = [
    "number",
    "msisdn",
    "phonenumber",
    "mobile",
    "mobilenumber",
    "mobilephone",
    "cell",
    "cellphone",
    "phone",
    "telephone",
    "tel",
];

/// The fewest digits in the IMSIs that networks issue. Nearly all have 15.
const MIN_IMSI_LENGTH: usize = 14;

/// A column of the subscribers' file: the number, or one setting.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Column {
    Number,
    Name,
    BarSending,
    BarReceiving,
    BlockedSenders,
    QuotaMessages,
    QuotaBytes,
    AutoStore,
    ManualRetrieval,
    SecretNumber,
    IpAddress,
    Secret,
    NoMms,
    Imsi,
}

use Column::*;

impl Column {
    pub(crate) const ALL: [Self; 14] = [
        Number,
        Name,
        BarSending,
        BarReceiving,
        BlockedSenders,
        QuotaMessages,
        QuotaBytes,
        AutoStore,
        ManualRetrieval,
        SecretNumber,
        IpAddress,
        Secret,
        NoMms,
        Imsi,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Number => "number",
            Name => "name",
            BarSending => "bar_sending",
            BarReceiving => "bar_receiving",
            BlockedSenders => "blocked_senders",
            QuotaMessages => "quota_messages",
            QuotaBytes => "quota_bytes",
            AutoStore => "auto_store",
            ManualRetrieval => "manual_retrieval",
            SecretNumber => "secret_number",
            IpAddress => "ip_address",
            Secret => "secret",
            NoMms => "no_mms",
            Imsi => "imsi",
        }
    }

    /// Finds the column for a heading, ignoring letter case, spaces and punctuation.
    pub(super) fn named(heading: &str) -> Option<Self> {
        match letters(heading).as_str() {
            heading if NUMBER_HEADINGS.contains(&heading) => Some(Number),
            "supi" => Some(Imsi),
            heading => Self::ALL.into_iter().find(|column| letters(column.name()) == heading),
        }
    }

    /// Finds the column of which an unknown heading is probably a misspelling.
    pub(super) fn resembling(heading: &str) -> Option<Self> {
        let heading = letters(heading);
        let is_near = |column: &Self| {
            let name = letters(column.name());
            strsim::normalized_damerau_levenshtein(&heading, &name) >= 0.8
                || name.get(..7).is_some_and(|start| heading.starts_with(start))
        };
        Self::ALL.into_iter().find(is_near).filter(|_| heading != "nosms")
    }

    /// Parses a cell into this column's setting in `profile`. An empty cell gives the default. The
    /// number column is skipped, since a profile does not hold the number.
    pub(super) fn read(
        self,
        cell: &str,
        plan: NumberPlan,
        profile: &mut Profile,
    ) -> Result<(), Expected> {
        let given = Some(cell).filter(|cell| !cell.is_empty());
        let flag = || given.map(yes_or_no).transpose();
        match self {
            Number => {}
            Name => profile.name = Profile::read_name(cell)?,
            BarSending => profile.bar_sending = flag()?.unwrap_or_default(),
            BarReceiving => profile.bar_receiving = flag()?.unwrap_or_default(),
            BlockedSenders => {
                profile.blocked_senders =
                    list(cell, Profile::MAX_BLOCKED_SENDERS, |item| blocked_sender(item, plan))?
            }
            QuotaMessages => profile.quota_messages = given.map(count).transpose()?,
            QuotaBytes => profile.quota_bytes = given.map(size).transpose()?,
            AutoStore => profile.auto_store = flag()?,
            ManualRetrieval => profile.manual_retrieval = flag()?.unwrap_or_default(),
            SecretNumber => profile.secret_number = flag()?.unwrap_or_default(),
            NoMms => profile.no_mms = flag()?.unwrap_or_default(),
            IpAddress => {
                profile.networks = list(&cell.replace(' ', ";"), Profile::MAX_NETWORKS, str::parse)?
            }
            Secret if is_scientific(cell) => return Err(ROUNDED),
            Secret => profile.secret = given.map(str::parse).transpose()?,
            Imsi => profile.imsi = given.map(imsi).transpose()?,
        }
        Ok(())
    }

    pub(crate) fn copy(self, from: &Profile, to: &mut Profile) {
        match self {
            Number => {}
            Name => to.name.clone_from(&from.name),
            BarSending => to.bar_sending = from.bar_sending,
            BarReceiving => to.bar_receiving = from.bar_receiving,
            BlockedSenders => to.blocked_senders.clone_from(&from.blocked_senders),
            QuotaMessages => to.quota_messages = from.quota_messages,
            QuotaBytes => to.quota_bytes = from.quota_bytes,
            AutoStore => to.auto_store = from.auto_store,
            ManualRetrieval => to.manual_retrieval = from.manual_retrieval,
            SecretNumber => to.secret_number = from.secret_number,
            NoMms => to.no_mms = from.no_mms,
            IpAddress => to.networks.clone_from(&from.networks),
            Secret => to.secret.clone_from(&from.secret),
            Imsi => to.imsi.clone_from(&from.imsi),
        }
    }

    /// Formats this column's cell. It is empty if the setting has its default.
    pub(crate) fn show(self, number: &Msisdn, profile: &Profile) -> String {
        fn joined(items: impl IntoIterator<Item = impl ToString>) -> String {
            items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" | ")
        }
        let flag = |set: bool| joined(set.then_some("yes"));
        match self {
            Number => number.to_string(),
            Name => profile.name.clone(),
            BarSending => flag(profile.bar_sending),
            BarReceiving => flag(profile.bar_receiving),
            BlockedSenders => joined(&profile.blocked_senders),
            QuotaMessages => joined(profile.quota_messages),
            QuotaBytes => joined(profile.quota_bytes),
            AutoStore => joined(profile.auto_store.map(|on| if on { "yes" } else { "no" })),
            ManualRetrieval => flag(profile.manual_retrieval),
            SecretNumber => flag(profile.secret_number),
            NoMms => flag(profile.no_mms),
            IpAddress => joined(&profile.networks),
            Secret => joined(&profile.secret),
            Imsi => joined(profile.imsi.iter().map(show_imsi)),
        }
    }
}

pub(super) fn letters(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).take(40).collect()
}

pub(crate) fn number(cell: &str, plan: NumberPlan) -> Result<Msisdn, Expected> {
    let address =
        address(cell, plan).map_err(|why| if why == NO_ADDRESS { NO_NUMBER } else { why })?;
    address.number().cloned().ok_or(NO_NUMBER)
}

/// Like [`number`], for a number that may be stored already. With a plus sign, it is taken as it is.
pub(crate) fn stored_number(written: &str, plan: NumberPlan) -> Result<Msisdn, Expected> {
    written.parse().or_else(|_| number(written, plan))
}

const NO_ADDRESS: Expected = Expected("a phone number, a short code or a mail address");

const NO_NUMBER: Expected = Expected("a phone number of 7 to 15 digits");

const ROUNDED: Expected = Expected(
    "all the digits, which a spreadsheet has rounded away; format the column as text, and enter them again",
);

/// Parses an IMSI. A spreadsheet drops the leading zeros of a test network's (001 01), so a cell of
/// fewer than 14 digits is taken only with `imsi-` before it.
fn imsi(cell: &str) -> Result<mmsc_core::Imsi, Expected> {
    if is_scientific(cell) {
        return Err(ROUNDED);
    }
    let cell = without_decimals(cell).replace(' ', "");
    let imsi = cell.parse()?;
    if cell.len() < MIN_IMSI_LENGTH && cell.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Expected(
            "15 digits; a spreadsheet may have dropped leading zeros, so format the column as \
             text, or write imsi- before an IMSI that really is shorter",
        ));
    }
    Ok(imsi)
}

/// Writes an IMSI so that [`imsi`] reads it again.
fn show_imsi(imsi: &mmsc_core::Imsi) -> String {
    let digits = imsi.to_string();
    if digits.len() < MIN_IMSI_LENGTH { imsi.credential() } else { digits }
}

/// Parses a blocked sender. `40404 50505` is refused, as it may be two short codes or one number.
fn blocked_sender(item: &str, plan: NumberPlan) -> Result<SenderPattern, Expected> {
    let is_short_code = |word: &str| {
        (4..=6).contains(&word.len())
            && word.parse::<u32>().is_ok()
            && !word.starts_with(['0', '+'])
    };
    if item.contains(' ') && item.split_whitespace().all(is_short_code) {
        return Err(Expected("a bar between two senders, or no spaces in one"));
    }
    if item.contains('*') || item.starts_with('@') {
        return SenderPattern::parse(item, plan);
    }
    address(item, plan).map(SenderPattern::Address)
}

/// Whether digits are grouped in threes by `separator`, as in `12,025,550,199`.
fn is_grouped(cell: &str, separator: char) -> bool {
    let mut groups = cell.split(separator);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    cell.contains(separator)
        && groups.next().is_some_and(|first| first.len() <= 3 && is_digits(first))
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

fn address(cell: &str, plan: NumberPlan) -> Result<Address, Expected> {
    if is_scientific(cell) {
        return Err(ROUNDED);
    }
    // A spreadsheet has evaluated a number such as +1-202-555-0101 as a subtraction.
    if cell.starts_with('-') {
        return Err(NO_NUMBER);
    }
    match Address::parse_whole(without_decimals(cell), plan)? {
        Address::Other(_) => Err(NO_ADDRESS),
        address => Ok(address),
    }
}

fn is_scientific(cell: &str) -> bool {
    cell.contains(['e', 'E'])
        && cell.contains(['+', '.', ','])
        && cell.replace(',', ".").parse::<f64>().is_ok()
}

/// Strips zero decimals, since a spreadsheet may save whole numbers as `12025550101.0` or `5,00`.
fn without_decimals(cell: &str) -> &str {
    match cell.split_once(['.', ',']) {
        Some((whole, "0" | "00")) if whole.bytes().all(|byte| byte.is_ascii_digit()) => whole,
        _ => cell,
    }
}

fn yes_or_no(cell: &str) -> Result<bool, Expected> {
    match without_decimals(cell).to_lowercase().as_str() {
        "yes" | "y" | "true" | "1" | "x" | "on" => Ok(true),
        "no" | "n" | "false" | "0" | "off" => Ok(false),
        _ => Err(Expected("yes or no")),
    }
}

/// Parses a whole number. `1,000` and `1.000` are refused, since their meaning depends on the
/// locale.
fn count(cell: &str) -> Result<u64, Expected> {
    let count = without_decimals(cell).parse().ok().filter(|&count| count <= Profile::MAX_QUOTA);
    count.ok_or(Expected("a whole number without separators"))
}

fn size(cell: &str) -> Result<u64, Expected> {
    let with_unit = || {
        cell.parse::<ByteSize>()
            .ok()
            .filter(|size| cell.ends_with(char::is_alphabetic) && *size < ByteSize::pib(1))
            .filter(|_| !is_grouped(cell.trim_end_matches(char::is_alphabetic).trim_end(), '.'))
    };
    count(cell)
        .ok()
        .or_else(|| with_unit().map(|size| size.as_u64()))
        .ok_or(Expected("a size, such as 50MiB"))
}

fn list<T: PartialEq>(
    cell: &str,
    max: usize,
    read: impl Fn(&str) -> Result<T, Expected>,
) -> Result<Vec<T>, Expected> {
    // A comma inside a number, as in 1,2E+10, is not a separator.
    let separates = |c| {
        matches!(c, ';' | '|' | '\n')
            || c == ','
                && !is_scientific(cell)
                && !is_grouped(cell, ',')
                && without_decimals(cell) == cell
    };
    let mut items = Vec::new();
    for item in cell.split(separates).map(str::trim).filter(|item| !item.is_empty()) {
        let item = read(item)?;
        if !items.contains(&item) {
            items.push(item);
        }
        if items.len() > max {
            return Err(Expected("at most 1000 blocked senders, and 8 IP addresses"));
        }
    }
    Ok(items)
}
