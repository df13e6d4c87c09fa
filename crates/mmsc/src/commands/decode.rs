use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use mmsc_pdu::push::{self, Push};
use mmsc_pdu::sms::{self, Segment};
use mmsc_pdu::{Field, Pdu};

use crate::show::{self, complain, say};
use crate::{inbox, input};

/// Show what a PDU says
///
/// The file may be binary or hex text, and hold a bare PDU or a WSP push. In hex it may also be
/// the user data of the push's short messages, one on each line.
#[derive(clap::Args)]
pub(crate) struct Decode {
    /// The file, or - for standard input
    file: PathBuf,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// Save the parts in this folder
    #[arg(long, value_name = "DIR")]
    extract: Option<PathBuf>,
}

impl Decode {
    pub(crate) fn run(self) -> Result<()> {
        let bytes = input::read(&self.file, input::LARGEST_MESSAGE)?;
        let pdu = decode(bytes).with_context(|| self.file.display().to_string())?;
        if let Some(folder) = &self.extract {
            let saved =
                pdu.content.as_ref().map(|content| inbox::save(content, folder)).transpose()?;
            complain(format_args!(
                "Saved {} parts in {}",
                saved.unwrap_or_default().len(),
                folder.display()
            ));
        }
        if self.json {
            writeln!(std::io::stdout(), "{:#}", show::json::of_pdu(&pdu))?;
        } else {
            say!("{}", pdu.message_type)?;
            show::pdu::print(&pdu, "  ")?;
        }
        for field in pdu.missing_fields() {
            complain(format_args!("warning: the mandatory field {field} is missing"));
        }
        Ok(())
    }
}

fn decode(file: Vec<u8>) -> Result<Pdu> {
    ensure!(!file.is_empty(), "the file is empty");
    let is_binary = file[0] == Field::MessageType.octet() || push::is_push(&file);
    let bytes = match input::text(&file) {
        Ok(text) if !is_binary => from_hex(&text)?,
        _ => file,
    };
    Ok(if push::is_push(&bytes) { Push::decode(bytes)?.pdu() } else { Pdu::decode(bytes) }?)
}

fn from_hex(text: &str) -> Result<Vec<u8>> {
    let lines = text.lines().zip(1..).map(|(line, number)| {
        hex_digits(line).with_context(|| format!("neither a PDU nor hex text: line {number}"))
    });
    let mut lines = lines.collect::<Result<Vec<_>>>()?;
    lines.retain(|digits| !digits.is_empty());
    ensure!(!lines.is_empty(), "the file is empty");
    let names_ports =
        |digits: &Vec<u8>| digits.windows(8).take(16).any(|w| w == [0, 5, 0, 4, 0, 11, 8, 4]);
    if lines.iter().all(names_ports) {
        let segments = lines.iter().map(|digits| Ok(Segment::from_user_data(&octets(digits)?)?));
        return Ok(sms::join(&segments.collect::<Result<Vec<_>>>()?)?);
    }
    let bytes = octets(&lines.concat())?;
    if bytes.starts_with(&[0, 0]) {
        bail!("this hex dump starts with an offset; give the bytes alone, as `xxd -p` prints them");
    }
    Ok(bytes)
}

/// The value of each digit. Octets may have a `0x`, `\x` or `%` before them, and any of the usual
/// separators between them.
fn hex_digits(line: &str) -> Result<Vec<u8>> {
    let bare = line.replace("0x", " ").replace("0X", " ").replace("\\x", " ");
    let digits = bare.chars().filter(|&c| !c.is_whitespace() && !",;:-%\"".contains(c));
    let digit = |c: char| {
        let hint = "give the bytes alone, as `xxd -p` prints them";
        c.to_digit(16)
            .map(|value| value as u8)
            .with_context(|| format!("{c:?} is no hex digit; {hint}"))
    };
    digits.map(digit).collect()
}

fn octets(digits: &[u8]) -> Result<Vec<u8>> {
    let (pairs, rest) = digits.as_chunks();
    ensure!(rest.is_empty(), "the hex text has an odd number of digits");
    Ok(pairs.iter().map(|[high, low]| high << 4 | low).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_gives_the_same_pdu() {
        let expected = Pdu::decode(&b"\x8C\x85\x98T\0\x8D\x90"[..]).unwrap();
        let forms: [&[u8]; 8] = [
            b"\x8C\x85\x98T\0\x8D\x90",
            b"\x8C\x06\x03\xBE\xAF\x84\x8C\x85\x98T\0\x8D\x90",
            b"8c85985\n4008d90\n",
            b"\xEF\xBB\xBF8C 85 98 54\r\n\r\n00:8D:90",
            b"0x8c, 0x85, 0x98, 0x54, 0x00, 0x8d, 0x90",
            b"%01%06%03%BE%AF%84%8C%85%98%54%00%8D%90",
            b"0605040B8423F0 010603BEAF84 8C859854008D90",
            b"0B05040B8423F00003070202 54008D90\n0B05040B8423F00003070201 010603BEAF84 8C8598",
        ];
        for form in forms {
            assert_eq!(decode(form.into()).unwrap(), expected, "{}", form.escape_ascii());
        }
    }

    #[test]
    fn other_text_is_refused_with_the_cause() {
        let error = |text: &str| format!("{:#}", decode(text.into()).unwrap_err());
        assert!(
            error("8c85\nHello").starts_with("neither a PDU nor hex text: line 2: 'H' is no hex")
        );
        assert!(error("8c8").contains("odd number"));
        assert!(error("000000 8c 85").contains("starts with an offset"));
        assert_eq!(error(" \n"), "the file is empty");
    }
}
