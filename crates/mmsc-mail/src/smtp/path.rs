//! The address in a MAIL or RCPT command. It is read here, since the `smtp-proto` crate takes neither
//! an address literal nor the addresses without a domain that some MMSCs write.

/// A command line, split into its address and the line with an empty address.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Path {
    /// The address as it was written, without a source route. It is empty for the null return path.
    pub(super) address: String,
    pub(super) rest: Vec<u8>,
}

impl Path {
    /// Gives `None` for another command, and for an address that is not closed or not UTF-8.
    pub(super) fn split(line: &[u8]) -> Option<Self> {
        let (verb, after) = str::from_utf8(line).ok()?.split_once(':')?;
        let words =
            verb.split_ascii_whitespace().collect::<Vec<_>>().join(" ").to_ascii_uppercase();
        if words != "MAIL FROM" && words != "RCPT TO" {
            return None;
        }
        let (address, parameters) = match after.trim_start_matches(' ').strip_prefix('<') {
            Some(inside) => inside
                .split_at_checked(closing_bracket(inside)?)
                .map(|(address, rest)| (address, &rest[1..]))?,
            // Simple devices leave the angle brackets out.
            None => {
                let bare = after.trim_start_matches(' ');
                bare.split_at(bare.find([' ', '\r', '\n']).filter(|&end| end > 0)?)
            }
        };
        let address = address.trim();
        let address = address
            .strip_prefix('@')
            .and_then(|route| route.split_once(':'))
            .map_or(address, |(_, own)| own);
        // The parser knows only the type rfc822 for an original recipient, and not that of RFC 6533.
        let parameters = parameters
            .replace("ORCPT=utf-8;", "ORCPT=rfc822;")
            .replace("ORCPT=UTF-8;", "ORCPT=rfc822;");
        Some(Self { address: address.into(), rest: format!("{words}:<>{parameters}").into_bytes() })
    }
}

/// The offset of the first `>` that is not in quotation marks.
fn closing_bracket(text: &str) -> Option<usize> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    text.bytes().position(|byte| {
        match byte {
            _ if std::mem::take(&mut is_escaped) => return false,
            b'\\' => is_escaped = is_quoted,
            b'"' => is_quoted = !is_quoted,
            _ => {}
        }
        byte == b'>' && !is_quoted
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_address_is_taken_out_in_every_form() {
        for (line, address, rest) in [
            (
                "mail from: <a@[IPv6:2001:db8::1]> SIZE=1\r\n",
                "a@[IPv6:2001:db8::1]",
                "MAIL FROM:<> SIZE=1\r\n",
            ),
            ("MAIL FROM:<>\r\n", "", "MAIL FROM:<>\r\n"),
            ("MAIL FROM: a@b BODY=7BIT\r\n", "a@b", "MAIL FROM:<> BODY=7BIT\r\n"),
            ("RCPT TO:<@x,@y:a@b>\r\n", "a@b", "RCPT TO:<>\r\n"),
            ("RCPT TO:<\"a\\\">\"@b>\r\n", "\"a\\\">\"@b", "RCPT TO:<>\r\n"),
            ("RCPT TO:<é@b> ORCPT=utf-8;x\r\n", "é@b", "RCPT TO:<> ORCPT=rfc822;x\r\n"),
        ] {
            assert_eq!(
                Path::split(line.as_bytes()),
                Some(Path { address: address.into(), rest: rest.into() })
            );
        }
        for other in ["EHLO a:b\r\n", "MAIL FROM:<a@b\r\n", "MAIL FROM:\r\n"] {
            assert_eq!(Path::split(other.as_bytes()), None);
        }
    }
}
