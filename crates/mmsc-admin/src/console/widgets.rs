//! Small HTML components and formatting functions that several pages use.

use maud::{Markup, html};
use mmsc_core::{Named, Stage, text};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::access::Session;
use crate::problem::Problem;
use crate::service::{Summary, Time};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'@');

/// The colour of a badge, a chart line or a timeline entry, as a CSS class.
#[derive(Clone, Copy)]
pub(super) enum Tone {
    Good,
    Busy,
    Bad,
    Plain,
}

impl Tone {
    pub(super) fn class(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Busy => "busy",
            Self::Bad => "bad",
            Self::Plain => "plain",
        }
    }

    pub(super) fn of_stage(stage: Stage) -> Self {
        match stage {
            Stage::Retrieved | Stage::Forwarded => Self::Good,
            Stage::Cancelled
            | Stage::CancelledByOperator
            | Stage::Relayed
            | Stage::Indeterminate => Self::Plain,
            _ if stage.is_failure() || stage == Stage::Damaged => Self::Bad,
            _ => Self::Busy,
        }
    }
}

/// Percent-encodes a path segment or a query value.
pub(super) fn url_encode(text: &str) -> String {
    utf8_percent_encode(text, ESCAPED).to_string()
}

pub(super) fn csrf(session: &Session) -> Markup {
    html! { input type="hidden" name="csrf" value=(session.csrf); }
}

pub(super) fn sentence(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

pub(super) fn alert(problem: &Problem) -> Markup {
    html! { p.alert role="alert" { (sentence(&problem.detail)) "." } }
}

pub(super) fn badge(tone: Tone, text: &str) -> Markup {
    html! { span class={ "badge " (tone.class()) } { (text) } }
}

/// The badge of a stage, with the number of recipients at it if that is given.
pub(super) fn stage_badge(stage: Stage, count: Option<u64>) -> Markup {
    let name = if stage == Stage::CancelledByOperator { Stage::Cancelled } else { stage }.name();
    badge(
        Tone::of_stage(stage),
        &count.map_or(name.into(), |count| format!("{} {name}", group_digits(count))),
    )
}

pub(super) fn stages(stages: &[(Stage, u64)]) -> Markup {
    let is_single = matches!(stages, [(_, 1)]);
    html! { @for &(stage, count) in stages { (stage_badge(stage, (!is_single).then_some(count))) " " } }
}

/// The problem that a form is shown with, if it has one.
#[derive(Clone, Copy)]
pub(super) struct Fault<'a>(pub(super) Option<&'a Problem>);

impl Fault<'_> {
    /// Renders a labelled control, with the problem beside it if that is in the field `name`.
    pub(super) fn field(self, label: &str, name: &str, control: Markup) -> Markup {
        let own = self.0.filter(|problem| problem.field.as_deref() == Some(name));
        let why = own.map(|problem| {
            problem.detail.split_once(": ").map_or(&*problem.detail, |(_, why)| why)
        });
        html! {
            label.invalid[why.is_some()] {
                (label) (control)
                @if let Some(why) = why { span.error role="alert" { (sentence(why)) "." } }
            }
        }
    }

    /// Renders the problem, unless it is shown beside one of `fields`.
    pub(super) fn unless_in(self, fields: &[&str]) -> Markup {
        let other = self
            .0
            .filter(|problem| problem.field.as_deref().is_none_or(|own| !fields.contains(&own)));
        other.map(alert).unwrap_or_default()
    }
}

/// Shows a time in UTC, which the log uses too.
pub(super) fn time(Time(time): Time) -> Markup {
    let whole = time.to_string();
    html! { time datetime=(whole) title=(whole) { (text::shorten(&whole, 19).replace('T', " ")) } }
}

pub(super) fn duration(seconds: u64) -> String {
    match seconds {
        ..120 => format!("{seconds} s"),
        120..7200 => format!("{} min", seconds / 60),
        7200..172_800 => format!("{} h", seconds / 3600),
        _ => format!("{} days", seconds / 86_400),
    }
}

pub(super) fn group_digits(number: u64) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", group_digits(number / 1000), number % 1000)
    }
}

pub(super) fn address(address: &str) -> Markup {
    html! { a.address href={ "/messages?q=" (url_encode(address)) } { bdi { (address) } } }
}

/// Renders a table. Each cell carries its heading, which a narrow screen shows beside it.
pub(super) fn table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [Markup; N]>,
    if_empty: &str,
) -> Markup {
    let mut rows = rows.into_iter().peekable();
    html! {
        @if rows.peek().is_none() { p.empty { (if_empty) } } @else {
            div.scroll tabindex="0" {
                table {
                    thead { tr { @for heading in headings { th scope="col" { (heading) } } } }
                    tbody {
                        @for row in rows {
                            tr { @for (cell, heading) in row.iter().zip(headings) { td data-label=(heading) { (cell) } } }
                        }
                    }
                }
            }
        }
    }
}

pub(super) fn plain(text: impl maud::Render) -> Markup {
    html! { (text) }
}

pub(super) fn muted(text: impl maud::Render) -> Markup {
    html! { span.muted { (text) } }
}

/// The content of a cell that takes the spare width, and may wrap.
pub(super) fn wide(content: impl maud::Render) -> Markup {
    html! { div.wide { (content) } }
}

/// Renders the hyperlink to the next page of a list, if there is one. `start` is the path and the
/// query up to the cursor, and must end in `?` or `&`.
pub(super) fn next_page(start: &str, next: Option<&str>, label: &str) -> Markup {
    html! { @if let Some(next) = next { p.more { a href={ (start) "cursor=" (url_encode(next)) } { (label) " →" } } } }
}

/// Lists messages. Where `searched` is a recipient, the row shows that recipient with their own state.
pub(super) fn message_table(
    messages: &[Summary],
    searched: Option<&str>,
    if_empty: &str,
) -> Markup {
    let row = |message: &Summary| {
        let others = message.stages.iter().map(|(_, count)| count).sum::<u64>().saturating_sub(1);
        let own = searched.zip(message.recipient_stage).filter(|_| others > 0);
        let only = own.map(|(recipient, _)| format!("?recipient={}", url_encode(recipient)));
        let first = own.map(|(recipient, _)| recipient).or(message.to.first().map(String::as_str));
        [
            html! { a.open href={ "/messages/" (url_encode(&message.id)) (only.unwrap_or_default()) } { (time(message.received_at)) } },
            address(&message.from),
            html! {
                span {
                    @if let Some(first) = first { (address(first)) }
                    @if others > 0 { span.muted { " and " (group_digits(others)) " more" } }
                }
            },
            html! { span { (own.map_or_else(|| stages(&message.stages), |(_, stage)| stage_badge(stage, None))) } },
            muted(&message.via),
            muted(mmsc_web::size(message.size)),
        ]
    };
    table(
        ["Accepted (UTC)", "From", "To", "State", "Via", "Size"],
        messages.iter().map(row),
        if_empty,
    )
}
