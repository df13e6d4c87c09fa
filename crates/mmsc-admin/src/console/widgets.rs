//! Small HTML components and formatting functions that several pages use.

use std::collections::BTreeMap;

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

    pub(super) fn of_state(state: &str) -> Self {
        match Stage::named(state) {
            Some(Stage::Retrieved | Stage::Forwarded) => Self::Good,
            Some(Stage::Cancelled | Stage::Relayed | Stage::Indeterminate) | None => Self::Plain,
            Some(stage) if stage.is_failure() || stage == Stage::Damaged => Self::Bad,
            Some(_) => Self::Busy,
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

pub(super) fn states(states: &BTreeMap<String, u64>) -> Markup {
    let is_single = states.values().sum::<u64>() == 1;
    html! {
        @for (state, count) in states {
            (badge(Tone::of_state(state), &if is_single { state.clone() } else { format!("{} {state}", group_digits(*count)) })) " "
        }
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

/// `rows` has a `tr` for each of the `count` items.
pub(super) fn table(headings: &[&str], count: usize, if_empty: &str, rows: Markup) -> Markup {
    html! {
        @if count == 0 { p.empty { (if_empty) } } @else {
            div.scroll tabindex="0" {
                table { thead { tr { @for heading in headings { th scope="col" { (heading) } } } } tbody { (rows) } }
            }
        }
    }
}

/// Renders the hyperlink to the next page of a list, if there is one. `start` is the path and the
/// query up to the cursor, and must end in `?` or `&`.
pub(super) fn next_page(start: &str, next: Option<&str>, label: &str) -> Markup {
    html! { @if let Some(next) = next { p.more { a href={ (start) "cursor=" (url_encode(next)) } { (label) " →" } } } }
}

pub(super) fn message_table(messages: &[Summary], if_empty: &str) -> Markup {
    let rows = html! {
        @for message in messages {
            @let others = message.states.values().sum::<u64>().saturating_sub(1);
            tr {
                td { a.open href={ "/messages/" (url_encode(&message.id)) } { (time(message.received_at)) } }
                td { (address(&message.from)) }
                td {
                    @if let Some(first) = message.to.first() { (address(first)) }
                    @if others > 0 { span.muted { " and " (group_digits(others)) " more" } }
                }
                td { (states(&message.states)) }
                td.muted { (message.via) }
                td.muted { (mmsc_web::size(message.size)) }
            }
        }
    };
    table(&["Accepted (UTC)", "From", "To", "State", "Via", "Size"], messages.len(), if_empty, rows)
}
