//! `mmsc block`: changes and lists the network's block list.

use anyhow::Result;
use mmsc_admin::terminal::Command;

use crate::config::Config;

const EXAMPLES: &str = "\
Examples:
  mmsc block add +447700900123 --note 'Spam on 31 January'
  mmsc block add '+44770*'
  mmsc block add '*@spam.example'";

/// Refuse the messages of some senders, on every interface
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Block {
    #[command(subcommand)]
    action: Action,
}

/// The subcommands of `mmsc block`.
#[derive(clap::Subcommand)]
enum Action {
    /// Block a number, a short code, a mail address, a prefix or a mail domain
    #[command(after_help = EXAMPLES)]
    Add {
        sender: String,
        /// Why it is blocked
        #[arg(long, default_value = "", hide_default_value = true)]
        note: String,
    },
    /// Print the block list
    List,
    /// Remove an entry, by its sender or its ID
    Remove { entry: String },
}

impl Block {
    pub(crate) async fn run(self, config: &Config) -> Result<()> {
        let command = match self.action {
            Action::Add { sender, note } => Command::Block { sender, note },
            Action::List => Command::ListBlocks,
            Action::Remove { entry } => Command::Unblock(entry),
        };
        super::on_server::run(config, command).await
    }
}
