//! Running the operator's programs on a part, in a private folder.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use tempfile::TempDir;
use tokio::io::AsyncReadExt;
use tokio::process::Command;

/// The most bytes of a program's standard error that are kept.
const MAX_ERROR_OUTPUT: u64 = 64 << 10;

/// The outside programs that convert what the server cannot decode itself.
#[derive(Debug, Clone, Default)]
pub struct Converters {
    /// The program for sound and video.
    pub ffmpeg: Option<PathBuf>,
    /// The program for HEIC and AVIF, which is called like libheif's `heif-convert`.
    pub heif: Option<PathBuf>,
}

impl Converters {
    /// Whether a program is set that can convert a part of this type.
    pub fn has_one_for(&self, content_type: &mmsc_pdu::ContentType) -> bool {
        match content_type.starts_with("image/") {
            true => self.heif.is_some() && crate::heif::is_heif(content_type),
            false => self.ffmpeg.is_some() && mmsc_content::media_type::is_media(content_type),
        }
    }
}

/// A program, and a temporary folder with its input. Only the server's user can read the folder.
pub(crate) struct Workspace<'a> {
    program: &'a Path,
    folder: TempDir,
}

/// How a run of a program has ended.
pub(crate) struct Run {
    pub(crate) succeeded: bool,
    /// The start of its standard error.
    pub(crate) errors: String,
}

impl Run {
    pub(crate) fn first_error(&self) -> String {
        mmsc_core::text::one_line(self.errors.lines().next().unwrap_or_default(), 100)
    }
}

impl<'a> Workspace<'a> {
    /// Writes `input` to a file with the name `input_name`.
    pub(crate) async fn new(program: &'a Path, input_name: &str, input: &[u8]) -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix("mmsc-convert-").tempdir()?;
        tokio::fs::write(folder.path().join(input_name), input).await?;
        Ok(Self { program, folder })
    }

    /// Runs the program. `arguments` must contain no text from a sender. Dropping the future kills the
    /// process.
    pub(crate) async fn run(&self, arguments: &str) -> io::Result<Run> {
        // A relative path would otherwise be resolved against the folder.
        let is_path = self.program.components().count() > 1;
        let mut command = Command::new(if is_path {
            std::path::absolute(self.program)?
        } else {
            self.program.into()
        });
        command.env_clear().envs(
            std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "LD_LIBRARY_PATH"),
        );
        command.args(arguments.split_whitespace()).current_dir(&self.folder).kill_on_drop(true);
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
        let cannot_run =
            |error| io::Error::other(format!("cannot run {}: {error}", self.program.display()));
        let (mut child, mut errors) = (command.spawn().map_err(cannot_run)?, Vec::new());
        if let Some(mut stderr) = child.stderr.take() {
            (&mut stderr).take(MAX_ERROR_OUTPUT).read_to_end(&mut errors).await?;
            tokio::io::copy(&mut stderr, &mut tokio::io::sink()).await?;
        }
        Ok(Run {
            succeeded: child.wait().await?.success(),
            errors: String::from_utf8_lossy(&errors).into(),
        })
    }

    pub(crate) async fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        tokio::fs::read(self.folder.path().join(name)).await
    }
}
