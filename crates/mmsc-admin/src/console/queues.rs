//! The pages of the links and of one link's queue, with the actions on it.

use axum::Extension;
use axum::extract::State;
use axum::response::Response;
use maud::{Markup, html};

use super::chart::health_bars;
use super::form::Form;
use super::layout::{Page, Section};
use super::notice;
use super::widgets::{
    Tone, address, badge, csrf, duration, group_digits, muted, next_page, plain, sentence, table,
    time, url_encode, wide,
};
use crate::access::Session;
use crate::actor::audit;
use crate::problem::{InPath, InQuery, Problem, Result};
use crate::service::links::{self, Job, Link, LinkState};
use crate::service::queue_actions::{self, QueueAction};
use crate::service::{Paging, counted};
use crate::{Admin, Shared};

fn url(link: &str) -> String {
    format!("/queues/{}", url_encode(link))
}

fn state_badge(link: &Link) -> Markup {
    let tone = match link.state {
        LinkState::Up => Tone::Good,
        LinkState::Down | LinkState::Unconfigured => Tone::Bad,
        LinkState::Untried => Tone::Plain,
        LinkState::Polled | LinkState::Paused => Tone::Busy,
    };
    badge(tone, &link.state.name())
}

pub(super) fn link_table(admin: &Admin, links: &[Link]) -> Markup {
    let samples = admin.node.trend.samples();
    let row = |link: &Link| {
        let was_down: Vec<_> =
            samples.iter().map(|sample| sample.links_down.contains(&link.name)).collect();
        [
            html! { a.open href=(url(&link.name)) { strong { (link.name) } } },
            state_badge(link),
            health_bars(&was_down),
            plain(group_digits(link.queued)),
            plain(if link.queued > 0 { duration(link.oldest_seconds) } else { "–".into() }),
            link.last_tried.map_or(plain("–"), time),
            wide(muted(link.remark())),
        ]
    };
    table(
        ["Link", "State", "Health", "Queued", "Oldest", "Last tried", "Remark"],
        links.iter().map(row),
        "There is no link.",
    )
}

pub(super) async fn list(
    State(admin): Shared,
    Extension(session): Extension<Session>,
) -> Result<Response> {
    let content = html! {
        section.card {
            div.head { h2 { "Links" } span.muted { "Open a link to see its jobs, or to pause, flush or reroute it." } }
            (link_table(&admin, &links::list(&admin.engine).await?))
        }
        @if session.actor.is_operator() {
            form.card.stack method="post" action="/reload" {
                (csrf(&session))
                p.hint { "If you have changed the routes, have this node read its configuration before you reroute a queue." }
                div { button { "Reload the configuration" } }
            }
        }
    };
    Ok(Page::new(Section::Queues, "Queues", content).live().show(&session))
}

pub(super) async fn page(
    State(admin): Shared,
    Extension(session): Extension<Session>,
    InPath(name): InPath<String>,
    InQuery(paging): InQuery<Paging>,
) -> Result<Response> {
    let (id, link) = links::find(&admin.engine, &name).await?;
    let page = links::jobs(&admin.engine, &id, &paging).await?;
    let row = |job: &Job| {
        let queued = time(job.queued_at);
        [
            job.message_id.as_ref().map_or(
                queued.clone(),
                |id| html! { a.open href={ "/messages/" (url_encode(id)) } { (queued) } },
            ),
            plain(job.kind.replace('_', " ")),
            job.to.as_deref().map(address).unwrap_or_default(),
            plain(job.failures),
            wide(sentence(&job.reason)),
        ]
    };
    let content = html! {
        section.card {
            div.head { h2 { "State " (state_badge(&link)) } @if session.actor.is_operator() { (actions(&link, &session)) } }
            dl.facts {
                div { dt { "Jobs" } dd { (group_digits(link.queued)) } }
                div { dt { "Oldest" } dd { @if link.queued > 0 { (duration(link.oldest_seconds)) } @else { "–" } } }
                @if let Some(since) = link.paused_since { div { dt { "Paused since (UTC)" } dd { (time(since)) } } }
                @if let Some(since) = link.down_since { div { dt { "Down since (UTC)" } dd { (time(since)) } } }
                @if !link.remark().is_empty() { div { dt { "Remark" } dd { (link.remark()) } } }
            }
        }
        section.card {
            div.head { h2 { "Jobs" } a href=(url(&link.name)) { "Refresh" } }
            (table(["Queued (UTC)", "Kind", "To", "Failures", "Reason"], page.jobs.iter().map(row), "No job waits."))
            (next_page(&format!("{}?", url(&link.name)), page.next.as_deref(), "More"))
        }
    };
    Ok(Page::new(Section::Queues, &link.name, content).show(&session))
}

fn actions(link: &Link, session: &Session) -> Markup {
    let can_send = matches!(link.state, LinkState::Untried | LinkState::Up | LinkState::Down);
    html! {
        form.actions method="post" action=(url(&link.name)) {
            (csrf(session))
            @if link.state == LinkState::Paused { button.primary name="action" value="resume" { "Resume" } }
            @else if link.state != LinkState::Unconfigured { button name="action" value="pause" { "Pause" } }
            @if can_send { button name="action" value="flush" { "Retry now" } }
            @if link.name.contains(':') || link.name == "mail" { button name="action" value="reroute" { "Reroute" } }
        }
    }
}

pub(super) async fn act(
    State(admin): Shared,
    InPath(name): InPath<String>,
    form: Form,
) -> Result<Response> {
    let action: QueueAction =
        serde_json::from_value(form.text("action").into()).map_err(Problem::bad)?;
    Ok(match queue_actions::act(&admin.engine, form.by(), &name, action).await {
        Ok(result) => {
            let next = result.link.map_or("/queues".into(), |link| url(&link.name));
            notice::redirect(
                &form.session,
                &next,
                if result.left == 0 { Tone::Good } else { Tone::Bad },
                &result.text,
            )
        }
        Err(problem) => notice::redirect(
            &form.session,
            "/queues",
            Tone::Bad,
            &(sentence(&problem.detail) + "."),
        ),
    })
}

pub(super) async fn reload(State(admin): Shared, form: Form) -> Result<Response> {
    audit!(form.by(), "a reload is requested");
    let reloaded = admin.node.reloader.reload().await?;
    let mut text = format!(
        "The configuration is reloaded, with {}.",
        counted(reloaded.applied.len(), "changed key")
    );
    let mut tone = Tone::Good;
    if !reloaded.needs_restart.is_empty() {
        text += &format!(" These keys need a restart: {}.", reloaded.needs_restart.join(", "));
        tone = Tone::Bad;
    }
    Ok(notice::redirect(&form.session, "/queues", tone, &text))
}
