//! The `mmsc` binary: the command line, the configuration, and the wiring of the server.

mod admin_token;
mod argument_secrets;
mod commands;
mod config;
mod inbox;
mod links;
mod logging;
mod open_files;
mod roster;
mod server;
mod show;
mod storage;

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use commands::{
    bench, block, check, decode, demo, describe, forward, messages, mmbox, password, queue,
    receive, reload, route, send, serve, store, subscribers, traffic,
};
use tokio::runtime::{self, Runtime};

const AFTER_HELP: &str = "\
To see it work:   mmsc demo
To run it:        mmsc serve

The exit status is 0 for success, 1 for a failure and 2 for a usage error.";

/// An MMS Proxy-Relay (MMSC), and the handsets to try it with
#[derive(Parser)]
#[command(version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    config: config::Flag,
}

#[derive(Subcommand)]
enum Command {
    Serve(serve::Serve),
    Reload(reload::Reload),
    Check(check::Check),
    Route(route::Route),
    Queue(queue::Queue),
    Messages(messages::Messages),
    Block(block::Block),
    Traffic(traffic::Traffic),
    Subscribers(subscribers::Subscribers),
    Store(store::StoreCommand),
    Password(password::Password),
    Demo(demo::Demo),
    Send(Box<send::Send>),
    Receive(receive::Receive),
    Forward(Box<forward::Forward>),
    Mmbox(Box<mmbox::Mmbox>),
    Decode(decode::Decode),
    Bench(Box<bench::Bench>),
    Completions(describe::Completions),
    Manual(describe::Manual),
}

impl Command {
    fn runtime(&self) -> io::Result<Runtime> {
        match self {
            // One thread leaves the most to a server on the same machine.
            Self::Bench(_) => runtime::Builder::new_current_thread().enable_all().build(),
            _ => Runtime::new(),
        }
    }

    fn reads_config(&self) -> bool {
        matches!(
            self,
            Self::Serve(_)
                | Self::Reload(_)
                | Self::Check(_)
                | Self::Route(_)
                | Self::Queue(_)
                | Self::Messages(_)
                | Self::Block(_)
                | Self::Traffic(_)
                | Self::Subscribers(_)
                | Self::Store(_)
        )
    }
}

fn main() -> ExitCode {
    // A panic has been logged when it gets here, but its line may still be in the queue.
    let status = std::panic::catch_unwind(run_command_line);
    logging::flush();
    status.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn run_command_line() -> ExitCode {
    let secrets = argument_secrets::find();
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return argument_secrets::report_usage_error(&error, &secrets),
    };
    if cli.config.is_given() && !cli.command.reads_config() {
        let text = "this command reads no configuration; a handset's --url names its server";
        Cli::command().error(clap::error::ErrorKind::ArgumentConflict, text).exit();
    }
    if let Command::Send(send) = &cli.command
        && let Some(text) = send.usage_error()
    {
        Cli::command().error(clap::error::ErrorKind::UnknownArgument, text).exit();
    }
    let result = cli.command.runtime().map_err(Into::into).and_then(|runtime| {
        let result = runtime.block_on(run(cli));
        // What was to be finished has been. A look-up that hangs must not hold up the exit.
        runtime.shutdown_background();
        result
    });
    match result {
        Ok(()) => ExitCode::SUCCESS,
        // The reader of our output, such as `head`, has seen enough.
        Err(error) if error.downcast_ref().map(io::Error::kind) == Some(ErrorKind::BrokenPipe) => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            show::complain(secrets.mask(&format!("error: {error:#}")));
            ExitCode::FAILURE
        }
    }
}

async fn run(cli: Cli) -> anyhow::Result<()> {
    match cli.command {
        Command::Serve(serve) => serve.run(&cli.config).await,
        Command::Reload(reload) => reload.run(&cli.config.loader()?).await,
        Command::Check(check) => check.run(&cli.config.load()?).await,
        Command::Route(route) => route.run(&cli.config.load()?).await,
        Command::Queue(queue) => queue.run(&cli.config.load()?).await,
        Command::Messages(messages) => messages.run(&cli.config.load()?).await,
        Command::Block(block) => block.run(&cli.config.load()?).await,
        Command::Traffic(traffic) => traffic.run(&cli.config.load()?).await,
        Command::Subscribers(subscribers) => subscribers.run(&cli.config.load()?).await,
        Command::Store(store) => store.run(&cli.config.load()?).await,
        Command::Password(password) => password.run(),
        Command::Demo(demo) => demo.run().await,
        Command::Send(send) => send.run().await,
        Command::Receive(receive) => receive.run().await,
        Command::Forward(forward) => forward.run().await,
        Command::Mmbox(mmbox) => mmbox.run().await,
        Command::Decode(decode) => decode.run(),
        Command::Bench(bench) => bench.run().await,
        Command::Completions(completions) => completions.run(Cli::command()),
        Command::Manual(manual) => manual.run(Cli::command()),
    }
}
