//! The operator's commands, with their results as lines of text.
//!
//! A command runs in the server, which gets it through its control socket, or else in the process of
//! the command line.

use mmsc_engine::Engine;
use serde::{Deserialize, Serialize};

use crate::actor::{Actor, Role, audit};
use crate::problem::Result;
use crate::service::abuse::{self, NewBlock};
pub use crate::service::queue_actions::QueueAction;
pub use crate::service::traffic::TrafficRange;
use crate::service::{Paging, Time, links, queue_actions, traffic};

/// What the operator asks for.
#[derive(Debug, Serialize, Deserialize)]
pub enum Command {
    ListLinks,
    ListJobs {
        link: String,
        limit: usize,
    },
    Queue {
        link: String,
        action: QueueAction,
    },
    CancelFrom(String),
    Block {
        sender: String,
        note: String,
    },
    Unblock(String),
    ListBlocks,
    Traffic {
        range: TrafficRange,
        as_csv: bool,
    },
    /// Only writes to the audit log. The command line makes the export itself.
    AuditExport {
        number: String,
        with_content: bool,
    },
}

/// The lines for standard output, or the text of the failure.
pub type Output = std::result::Result<Vec<String>, String>;

/// Carries out a command for the machine's user with the name `user`.
pub async fn execute(engine: &Engine, user: &str, command: Command) -> Output {
    let by = Actor {
        name: mmsc_core::text::one_line(user, 64),
        role: Role::Operator,
        place: "command".into(),
    };
    let output = mmsc_engine::reading_as(mmsc_core::Caller::Operator, lines(engine, &by, command));
    output.await.map_err(|problem| problem.detail)?
}

async fn lines(engine: &Engine, by: &Actor, command: Command) -> Result<Output> {
    Ok(Ok(match command {
        Command::ListLinks => link_table(engine).await?,
        Command::ListJobs { link, limit } => job_table(engine, &link, limit).await?,
        Command::Queue { link, action } => {
            match queue_actions::act(engine, by, &link, action).await? {
                result if result.left > 0 => return Ok(Err(result.text)),
                result => vec![result.text],
            }
        }
        Command::CancelFrom(sender) => {
            vec![abuse::cancel_from(engine, by, &sender).await?.to_string()]
        }
        Command::Block { sender, note } => {
            let sender = abuse::block(engine, by, &NewBlock { sender, note }).await?.sender;
            vec![format!(
                "Blocked {sender}. Its waiting messages go on, unless you run `mmsc messages cancel`."
            )]
        }
        Command::Unblock(entry) => vec![abuse::unblock_and_explain(engine, by, &entry).await?],
        Command::ListBlocks => {
            let row = |block: mmsc_engine::Block| {
                [block.id, block.sender, second(Time(block.added_at)), block.added_by, block.note]
            };
            let rows = engine.blocks().await?.into_iter().map(row);
            table(["ID", "SENDER", "ADDED", "BY", "NOTE"], rows, "The block list is empty.")
        }
        Command::Traffic { range, as_csv: true } => {
            traffic::by_day(engine, &range).await?.csv_lines()
        }
        Command::Traffic { range, as_csv: false } => {
            let row = |own: traffic::DayTraffic| {
                [
                    own.day,
                    own.partner,
                    own.direction.into(),
                    own.outcome.into(),
                    own.messages.to_string(),
                    own.bytes.to_string(),
                ]
            };
            let rows = traffic::by_day(engine, &range).await?.traffic.into_iter().map(row);
            table(
                ["DAY", "PARTNER", "DIRECTION", "OUTCOME", "MESSAGES", "BYTES"],
                rows,
                "There was no traffic on these days.",
            )
        }
        Command::AuditExport { number, with_content } => {
            let number = mmsc_core::text::one_line(&number, 20);
            audit!(by, %number, with_content, "the operator exports a subscriber's data");
            Vec::new()
        }
    }))
}

async fn link_table(engine: &Engine) -> Result<Vec<String>> {
    let row = |link: links::Link| {
        let oldest =
            if link.queued > 0 { format!("{} s", link.oldest_seconds) } else { "-".into() };
        [link.name.clone(), link.state.name(), link.queued.to_string(), oldest, link.remark()]
    };
    let rows = engine.links_counted_now().await?.into_iter().map(|report| row(report.into()));
    Ok(table(["LINK", "STATE", "JOBS", "OLDEST", "REMARK"], rows, "There is no link."))
}

async fn job_table(engine: &Engine, name: &str, limit: usize) -> Result<Vec<String>> {
    let (id, link) = links::find(engine, name).await?;
    let page = links::jobs(engine, &id, &Paging { cursor: None, limit: Some(limit) }).await?;
    let row = |job: links::Job| {
        let [to, message] = [job.to, job.message_id].map(|text| text.unwrap_or("-".into()));
        [second(job.queued_at), job.kind.into(), to, message, job.reason]
    };
    let headings = ["QUEUED", "KIND", "TO", "MESSAGE", "REASON"];
    let mut lines =
        table(headings, page.jobs.into_iter().map(row), &format!("No job waits for {id}."));
    lines
        .extend(page.next.map(|_| format!("These are the first {limit} of {} jobs.", link.queued)));
    Ok(lines)
}

fn second(Time(time): Time) -> String {
    mmsc_core::Timestamp::from_seconds(time.seconds()).to_string()
}

fn table<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
    if_empty: &str,
) -> Vec<String> {
    let rows: Vec<_> = [headings.map(String::from)].into_iter().chain(rows).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned()
    };
    if rows.len() == 1 { vec![if_empty.into()] } else { rows.iter().map(line).collect() }
}
