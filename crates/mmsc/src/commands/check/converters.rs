//! The checks of the programs that adaptation runs. Each finding names the Debian package that helps.

use std::io;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, ensure};
use mmsc_media::{Converters, ENCODERS};

use super::Findings;
use crate::show::say;

impl Findings {
    pub(super) async fn try_converters(
        &mut self,
        Converters { ffmpeg, heif }: &Converters,
    ) -> io::Result<()> {
        match ffmpeg {
            Some(program) => self.try_ffmpeg(program)?,
            None => say!(
                "note  adaptation.ffmpeg is not set, so a video or a sound that a phone cannot take becomes a pickup URL; \
                 install the package ffmpeg, and set it to \"ffmpeg\""
            )?,
        }
        match heif {
            Some(program) => {
                let tried = async {
                    run(program, "--help", "libheif-examples")?;
                    mmsc_media::try_heif_program(program).await.map_err(|why| {
                        anyhow::anyhow!("it cannot decode a test photo ({why}); use heif-convert of the package libheif-examples")
                    })
                };
                self.report("heif", tried.await.map(|()| format!("{} runs", program.display())))
            }
            None => say!(
                "note  adaptation.heif is not set, so a HEIC photo that a phone cannot take becomes a pickup URL; \
                 install the package libheif-examples, and set it to \"heif-convert\""
            ),
        }
    }

    fn try_ffmpeg(&mut self, program: &Path) -> io::Result<()> {
        let listed = run(program, "-encoders", "ffmpeg").and_then(|output| {
            let listed = String::from_utf8_lossy(&output.stdout).into_owned();
            ensure!(
                listed.contains(" libx264 "),
                "it has no libx264, so it cannot fit a video; install the package ffmpeg"
            );
            Ok(listed)
        });
        let listed = match listed {
            Ok(listed) => listed,
            Err(error) => return self.report("ffmpeg", Err(error)),
        };
        self.report("ffmpeg", Ok(format!("{} runs", program.display())))?;
        for (encoder, purpose) in
            ENCODERS.iter().filter(|(name, _)| !listed.contains(&format!(" {name} ")))
        {
            say!(
                "note  ffmpeg lacks the encoder {encoder}, which is needed for {purpose}; install the package libavcodec-extra"
            )?;
        }
        Ok(())
    }
}

fn run(program: &Path, argument: &str, package: &str) -> Result<Output> {
    let output = Command::new(program).arg(argument).stdin(Stdio::null()).output();
    output.with_context(|| {
        format!("cannot run {} (Debian has it in the package {package})", program.display())
    })
}
