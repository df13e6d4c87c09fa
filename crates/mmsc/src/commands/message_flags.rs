//! The flags that become header fields of a message.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use mmsc_client::{Attachment, Draft, wire_address};
use mmsc_pdu::{ContentClass, Date, Header, MessageClass, Priority, SenderVisibility, Time};

/// The flags for a message's recipients, delivery times and reports.
#[derive(clap::Args)]
#[command(next_help_heading = "Delivery")]
#[command(group = clap::ArgGroup::new("recipients").required(true).multiple(true))]
pub(super) struct DeliveryFlags {
    /// A recipient: a phone number, a short code or a mail address. Several may follow
    #[arg(long, value_name = "ADDRESS", num_args = 1.., value_delimiter = ',', group = "recipients")]
    to: Vec<String>,

    /// A recipient of a copy
    #[arg(long, value_name = "ADDRESS", num_args = 1.., value_delimiter = ',', group = "recipients")]
    cc: Vec<String>,

    /// A recipient whom the others do not see
    #[arg(long, value_name = "ADDRESS", num_args = 1.., value_delimiter = ',', group = "recipients")]
    bcc: Vec<String>,

    /// Ask for a delivery report from each recipient
    #[arg(long)]
    delivery_report: bool,

    /// Ask for a read report from each recipient
    #[arg(long)]
    read_report: bool,

    /// Deliver no earlier than this: a delay (10m) or a moment (2030-01-01T09:00:00Z)
    #[arg(long, value_name = "WHEN", value_parser = parse_time)]
    delivery_time: Option<Time>,

    /// Give up after this: a delay (2d) or a moment
    #[arg(long, value_name = "WHEN", value_parser = parse_time)]
    expiry: Option<Time>,
}

impl DeliveryFlags {
    /// Removes the file names from the recipient lists, and returns them. In `--to A B photo.jpg`,
    /// clap parses the file as a third recipient.
    pub(super) fn take_files(&mut self) -> Vec<PathBuf> {
        let is_file = |word: &mut String| {
            let has_extension =
                word.rsplit_once('.').is_some_and(|(_, end)| end.contains(char::is_alphabetic));
            let is_path = word.contains('/') && !word.to_uppercase().contains("/TYPE=");
            let exists =
                std::path::Path::new(word).is_file() && !wire_address(word).ends_with("PLMN");
            exists || !word.contains(['@', '=']) && (has_extension || is_path)
        };
        let lists = [&mut self.to, &mut self.cc, &mut self.bcc];
        let lists = lists.into_iter().filter(|list| !list.is_empty());
        lists
            .flat_map(|list| list.extract_if(1.., is_file).map(PathBuf::from).collect::<Vec<_>>())
            .collect()
    }

    /// The words after a first recipient that look like a text which lacks its flag. Beside a real
    /// text, a single word may be a short code.
    pub(super) fn stray_words(&self, has_text: bool) -> Vec<&str> {
        let is_word = |word: &&String| {
            let is_file = std::path::Path::new(word).is_file()
                || word.trim_end_matches('.').contains(['.', '/']);
            let is_short_code = has_text && word.chars().all(char::is_alphanumeric);
            !word.contains(|c: char| c.is_ascii_digit() || c == '@')
                && !word.is_empty()
                && !is_file
                && !is_short_code
        };
        let later =
            [&self.to, &self.cc, &self.bcc].into_iter().flat_map(|list| list.iter().skip(1));
        later.filter(is_word).map(String::as_str).collect()
    }

    pub(super) fn headers(&self) -> Vec<Header> {
        let lists = [
            (&self.to, Header::To as fn(_) -> _),
            (&self.cc, Header::Cc),
            (&self.bcc, Header::Bcc),
        ];
        let recipients = lists
            .into_iter()
            .flat_map(|(list, header)| list.iter().map(move |a| header(wire_address(a))));
        let options = [
            self.expiry.map(Header::Expiry),
            self.delivery_time.map(Header::DeliveryTime),
            Some(Header::DeliveryReport(self.delivery_report)),
            Some(Header::ReadReport(self.read_report)),
        ];
        recipients.chain(options.into_iter().flatten()).collect()
    }
}

/// The flags for a message's content, and for the header fields that describe it.
#[derive(clap::Args)]
#[command(next_help_heading = "Message")]
pub(super) struct ContentFlags {
    /// The subject
    #[arg(long)]
    subject: Option<String>,

    /// The text
    #[arg(long)]
    text: Option<String>,

    /// Pictures and other files. The extension gives the type; a .smil file is the presentation
    #[arg(value_name = "FILE")]
    pub(super) files: Vec<PathBuf>,

    /// personal, advertisement, informational, auto, or a name of your own
    #[arg(long)]
    class: Option<String>,

    /// How urgent it is
    #[arg(long, ignore_case = true, value_parser = one_of(Priority::ALL, Priority::name))]
    priority: Option<Priority>,

    /// Whether recipients see who sent it
    #[arg(long, ignore_case = true, value_parser = one_of(SenderVisibility::ALL, SenderVisibility::name))]
    sender_visibility: Option<SenderVisibility>,

    /// Short for --sender-visibility hide
    #[arg(long, conflicts_with = "sender_visibility")]
    hide: bool,

    /// The Date to give it, such as 2030-01-01T09:00:00Z [default: the server's time]
    #[arg(long, value_name = "MOMENT", value_parser = parse_date)]
    date: Option<Date>,

    /// The application that it is for
    #[arg(long, value_name = "ID")]
    applic_id: Option<String>,

    /// The application that replies and reports are for
    #[arg(long, value_name = "ID")]
    reply_applic_id: Option<String>,

    /// Anything else that the application is to be told
    #[arg(long, value_name = "TEXT")]
    aux_applic_info: Option<String>,

    /// The smallest conformance class that the content belongs to
    #[arg(long, value_name = "CLASS", ignore_case = true, value_parser = one_of(ContentClass::ALL, ContentClass::name))]
    content_class: Option<ContentClass>,

    /// Mark the content as DRM-protected
    #[arg(long)]
    drm: bool,

    /// Whether the MMSC may change the content
    #[arg(long, value_name = "YES|NO", hide_possible_values = true)]
    adaptation_allowed: Option<YesNo>,

    /// Whether recipients are meant to pass it on
    #[arg(long, value_name = "YES|NO", hide_possible_values = true)]
    distribution: Option<YesNo>,

    /// A textual header, as "Name: value"
    #[arg(long, value_name = "HEADER", value_parser = parse_header)]
    header: Vec<(String, String)>,
}

/// The value of a flag that takes `yes` or `no`.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum YesNo {
    Yes,
    No,
}

impl ContentFlags {
    pub(super) fn has_text(&self) -> bool {
        self.text.is_some()
    }

    pub(super) fn into_draft(self, first_headers: Vec<Header>) -> anyhow::Result<Draft> {
        let class = self.class.as_deref().map(MessageClass::named);
        let asks = |header: &Header| {
            matches!(header, Header::DeliveryReport(true) | Header::ReadReport(true))
        };
        anyhow::ensure!(
            class != Some(MessageClass::Auto) || !first_headers.iter().any(asks),
            "a message of class auto may not ask for reports"
        );
        let visibility = self.sender_visibility.or(self.hide.then_some(SenderVisibility::Hide));
        let options = [
            self.date.map(Header::Date),
            self.subject.map(Header::Subject),
            class.map(Header::MessageClass),
            self.priority.map(Header::Priority),
            visibility.map(Header::SenderVisibility),
            self.applic_id.map(Header::ApplicId),
            self.reply_applic_id.map(Header::ReplyApplicId),
            self.aux_applic_info.map(Header::AuxApplicInfo),
            self.content_class.map(Header::ContentClass),
            self.drm.then_some(Header::DrmContent(true)),
            self.adaptation_allowed.map(|allowed| Header::AdaptationAllowed(allowed == YesNo::Yes)),
            self.distribution.map(|wanted| Header::DistributionIndicator(wanted == YesNo::Yes)),
        ];
        let textual = self.header.into_iter().map(|(name, value)| Header::Text { name, value });
        let headers = first_headers.into_iter().chain(options.into_iter().flatten()).chain(textual);
        let mut draft =
            self.text.into_iter().fold(headers.fold(Draft::new(), Draft::with), Draft::text);
        for path in &self.files {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            draft = draft.attach(Attachment::new(
                name,
                mmsc_config::file::read(path, crate::config::MAX_MESSAGE_SIZE)?,
            ));
        }
        Ok(draft)
    }
}

/// Makes a parser that accepts the standard's name of any of `values`, with hyphens for spaces.
pub(super) fn one_of<T: Copy + Send + Sync + 'static>(
    values: &'static [T],
    name: fn(T) -> Option<&'static str>,
) -> impl TypedValueParser<Value = T> {
    let flag = move |value| name(value).unwrap_or_default().to_lowercase().replace(' ', "-");
    PossibleValuesParser::new(values.iter().copied().map(flag)).try_map(move |given| {
        values
            .iter()
            .copied()
            .find(|&value| flag(value).eq_ignore_ascii_case(&given))
            .ok_or("unknown")
    })
}

pub(super) fn parse_time(text: &str) -> Result<Time, &'static str> {
    // The field counts whole seconds and zero means "not set", so a delay is rounded up.
    let round_up = |delay: Duration| {
        Duration::from_secs(delay.as_secs().saturating_add((delay.subsec_nanos() > 0).into()))
    };
    let relative = humantime::parse_duration(text).map(round_up).map(Time::Relative);
    let time = relative.or_else(|_| parse_date(text).map(Time::Absolute));
    time.map_err(|_| "expected a delay such as 10m, or a moment such as 2030-01-01T09:00:00Z")
}

fn parse_date(text: &str) -> Result<Date, &'static str> {
    let seconds =
        text.parse::<jiff::Timestamp>().ok().and_then(|time| time.as_second().try_into().ok());
    seconds.map(Date::from_unix_seconds).ok_or("expected a moment such as 2030-01-01T09:00:00Z")
}

pub(super) fn parse_header(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once(':').ok_or("expected \"Name: value\"")?;
    name.trim()
        .parse::<axum::http::HeaderName>()
        .map_err(|_| "this cannot be the name of a header")?;
    Ok((name.trim().into(), value.trim().into()))
}
