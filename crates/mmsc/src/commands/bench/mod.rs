//! `mmsc bench`: the flags of the load generator, and the steps of a run.

mod own_server;
mod report;

use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use axum::http::HeaderName;
use bytesize::ByteSize;
use clap::builder::RangedU64ValueParser;
use mmsc_bench::{Disk, Failure, Gateway, Load, Prefix, PushReceiver, Target};
use own_server::OwnServer;
use report::Report;
use url::Url;

use crate::server::Signals;
use crate::show::progress;
use mmsc_config::Setting;

const MAX_DURATION: Duration = Duration::from_secs(86_400);

/// Load an MMSC, and count complete life cycles
///
/// A life cycle is a submission, its notification, the retrieval, M-NotifyResp.ind and the
/// delivery report. The bytes of every retrieval are checked. This command stands in for the
/// gateway that gets the pushes, so the MMSC must send them to --listen. With no --url it starts
/// a server of its own, with the default settings but for the rate limit.
#[derive(clap::Args)]
pub(crate) struct Bench {
    /// The size of each message's picture
    #[arg(long, default_value = "30kB", value_parser = parse_size)]
    size: usize,

    /// The recipients of each message
    #[arg(long, value_name = "COUNT", default_value_t = 1, value_parser = up_to(1000))]
    group: usize,

    /// The life cycles under way at once [default: 64, or 4096 with --rate]
    #[arg(long, value_name = "COUNT", value_parser = up_to(50_000))]
    concurrency: Option<usize>,

    /// Start so many a second whatever the server does, and time each from its planned start
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    rate: Option<u32>,

    /// How long to measure
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = parse_time)]
    duration: Duration,

    /// How long to run before that
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = parse_time_or_zero)]
    warm_up: Duration,

    /// How long a handset waits between its notification and fetching
    #[arg(long, value_name = "TIME", default_value = "0s", value_parser = parse_time_or_zero)]
    fetch_delay: Duration,

    /// When a life cycle has failed
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = parse_time)]
    timeout: Duration,

    /// First leave so many small messages unfetched
    #[arg(long, value_name = "COUNT", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..=2_000_000))]
    backlog: u64,

    /// Print the figures as JSON
    #[arg(long)]
    json: bool,

    /// A folder on the disk to measure. A server of its own keeps its data there meanwhile
    #[arg(long, default_value = ".")]
    folder: PathBuf,

    /// The MMSC's URL, as it is entered on a phone
    #[arg(long, help_heading = "Server", value_parser = parse_url)]
    url: Option<Url>,

    /// For a server of its own: an empty database, as postgres://USER@HOST/DATABASE
    #[arg(long, help_heading = "Server", value_name = "URL", conflicts_with = "url")]
    store: Option<String>,

    /// What to stand in for
    #[arg(long, help_heading = "Server", value_enum, default_value_t = Bearer::Kannel)]
    bearer: Bearer,

    /// Where to catch the pushes [default: 127.0.0.1:13013, or 127.0.0.1:2775 for smpp]
    #[arg(long, help_heading = "Server", value_name = "ADDRESS", requires = "url")]
    listen: Option<SocketAddr>,

    /// The HTTP header that names the subscriber
    #[arg(long, help_heading = "Server", value_name = "NAME", default_value = "X-MSISDN")]
    identity_header: Vec<HeaderName>,

    /// The start of the handsets' numbers. Seven digits follow
    #[arg(long, help_heading = "Server", default_value = "+1555")]
    prefix: Prefix,
}

/// The values of `--bearer`.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Bearer {
    /// Kannel's sendsms URL
    Kannel,
    /// An SMSC
    Smpp,
}

impl Bench {
    pub(crate) async fn run(self) -> Result<()> {
        let mut signals = Signals::listen().context("cannot listen for signals")?;
        // A signal is caught so that our own server is stopped and its data is deleted.
        let report = tokio::select! {
            report = self.measure() => report?,
            _ = signals.next() => bail!("interrupted"),
        };
        if self.json { report.print_json() } else { report.print() }?;
        ensure!(report.measurements.life_cycles > 0, "no life cycle ended in the measured time");
        Ok(())
    }

    async fn measure(&self) -> Result<Report> {
        let load = self.load();
        crate::open_files::allow(load.concurrency);
        let disk = Disk::measure(&self.folder, load.size)
            .with_context(|| format!("cannot write in {}", self.folder.display()))?;
        let push_receiver = self.push_receiver()?;
        let push_url = push_receiver.url();
        let (server, url) = match &self.url {
            Some(url) => (None, url.clone()),
            None => OwnServer::start(self, &push_url).await.map(|(own, url)| (Some(own), url))?,
        };
        let target = Target::new(&url, self.identity_header.clone())?;
        let bench = mmsc_bench::Bench::start(load.clone(), target, push_receiver);
        bench.probe().await.map_err(|failure| explain(&failure, &push_url))?;

        let bar = progress("backlog", Some(self.backlog), "{human_pos}")?;
        let filled = bench.fill(self.backlog, || bar.inc(1)).await;
        bar.finish_and_clear();
        filled.context("cannot make the backlog")?;

        let seconds = (load.warm_up + load.duration).as_secs();
        let bar = progress("running", Some(seconds), "{prefix} a second")?.with_prefix("0");
        let show = |completed: u64| {
            bar.set_prefix(completed.to_string());
            bar.inc(1);
        };
        let measurements = bench.run(show).await;
        bar.finish_and_clear();
        Ok(Report {
            load,
            measurements,
            disk,
            peak_memory: server.and_then(|own| own.peak_memory()),
        })
    }

    fn load(&self) -> Load {
        Load {
            size: self.size,
            group: self.group,
            concurrency: self.concurrency.unwrap_or(if self.rate.is_some() { 4096 } else { 64 }),
            rate: self.rate.and_then(NonZeroU32::new),
            fetch_delay: self.fetch_delay,
            warm_up: self.warm_up,
            duration: self.duration,
            timeout: self.timeout,
            prefix: self.prefix.clone(),
        }
    }

    fn push_receiver(&self) -> Result<PushReceiver> {
        let (gateway, usual_port) = match self.bearer {
            Bearer::Kannel => (Gateway::Kannel, 13013),
            Bearer::Smpp => (Gateway::Smsc, 2775),
        };
        let port = if self.url.is_some() { usual_port } else { 0 };
        let address = self.listen.unwrap_or(([127, 0, 0, 1], port).into());
        PushReceiver::bind(gateway, address).with_context(|| {
            format!("cannot catch pushes at {address}; --listen names another place")
        })
    }
}

fn explain(failure: &Failure, push_url: &str) -> anyhow::Error {
    let advice = match failure {
        Failure::NoNotification => format!("\nThe MMSC must send its pushes to {push_url}"),
        Failure::Refused(_) => "\nSee --identity-header, --prefix, --size and --group.".into(),
        Failure::Altered => "\nThe MMSC must not adapt a message of this size.".into(),
        Failure::Http(404) | Failure::NotRetrieved(_) => "\nIt may need a --fetch-delay.".into(),
        _ => String::new(),
    };
    anyhow!("the first life cycle failed: {failure}{advice}")
}

fn up_to(max: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=max)
}

fn parse_size(text: &str) -> Result<usize, &'static str> {
    let size = ByteSize::parse(text).ok().filter(|&size| size <= ByteSize::mib(100));
    size.map(|size| size.0 as usize).ok_or("expected a size such as 300kB, up to 100MiB")
}

fn parse_time(text: &str) -> Result<Duration, &'static str> {
    let time = Duration::parse(text).ok().filter(|&time| time <= MAX_DURATION);
    time.ok_or("expected a time with its unit, such as 500ms or 10m, up to a day")
}

fn parse_time_or_zero(text: &str) -> Result<Duration, &'static str> {
    humantime::parse_duration(text)
        .ok()
        .filter(Duration::is_zero)
        .map_or_else(|| parse_time(text), Ok)
}

/// Parses the MMSC's URL. A bare `host:port` is accepted too, as on phones.
fn parse_url(text: &str) -> Result<Url, &'static str> {
    let url = if text.contains("://") { text.parse() } else { format!("http://{text}").parse() };
    let url = url.ok().filter(|url: &Url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("expected an http or https URL")
}
