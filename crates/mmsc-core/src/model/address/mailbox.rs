//! The syntax of mail addresses (RFC 5322, section 3.4).

use super::Address;

/// The longest local part that every mail server must take, in bytes (RFC 5321, section 4.5.3.1).
const MAX_LOCAL_PART_BYTES: usize = 64;

/// Takes the address out of `Name <a@b>`, and removes the comments from `a@b (Name)`. A phone number
/// keeps its brackets.
pub(super) fn without_display_name(text: &str) -> String {
    // A name may hold a lone bracket or quotation mark, and then only the last angle brackets count.
    let last_brackets = || text.strip_suffix('>')?.rsplit_once('<').map(|(_, address)| address);
    let Some(outside) = outside_comments(text) else {
        return last_brackets().unwrap_or(text).trim().into();
    };
    let mark = |wanted| {
        outside.iter().rfind(|&&(_, c, is_quoted)| c == wanted && !is_quoted).map(|own| own.0)
    };
    let range = match (mark('<'), mark('>')) {
        (Some(open), Some(close))
            if open < close
                && text[close + 1..].trim_start().chars().next().is_none_or(|next| next == '(') =>
        {
            open + 1..close
        }
        _ => 0..text.len(),
    };
    let kept =
        outside.iter().filter(|(at, ..)| range.contains(at)).map(|&(_, character, _)| character);
    let address: String = kept.collect();
    if address.contains('@') { address.trim() } else { text[range].trim() }.into()
}

/// The characters that are in no comment, each with its offset and whether it is quoted. It gives
/// `None` if a comment or a quotation is not closed.
fn outside_comments(text: &str) -> Option<Vec<(usize, char, bool)>> {
    let (mut kept, mut depth, mut is_quoted, mut is_escaped) = (Vec::new(), 0usize, false, false);
    for (at, character) in text.char_indices() {
        let was_in_comment = depth > 0;
        match character {
            _ if std::mem::take(&mut is_escaped) => {}
            '\\' => is_escaped = is_quoted || depth > 0,
            '"' if depth == 0 => is_quoted = !is_quoted,
            '(' if !is_quoted => depth += 1,
            ')' if !is_quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth == 0 && !was_in_comment {
            kept.push((at, character, is_quoted));
        }
    }
    (depth == 0 && !is_quoted).then_some(kept)
}

pub(super) fn parse(address: &str) -> Option<Address> {
    let (local, domain) = address.rsplit_once('@')?;
    let plain = |c: char| !c.is_control() && !c.is_whitespace() && !"()<>[]:;@\\,\"".contains(c);
    let is_atoms = |text: &str| !text.is_empty() && text.chars().all(plain);
    let is_clean = |text: &str| !text.contains(|c: char| c.is_control() || "\"\\[]".contains(c));
    let quoted = local.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
    let is_quoted =
        quoted.is_some_and(|text| is_clean(&text.replace("\\\\", "").replace("\\\"", "")));
    let is_literal =
        domain.strip_prefix('[').and_then(|text| text.strip_suffix(']')).is_some_and(is_clean);
    let valid = (is_atoms(local) || is_quoted) && (is_atoms(domain) || is_literal);
    valid.then(|| Address::Email(format!("{local}@{}", domain.to_ascii_lowercase())))
}

/// Whether SMTP can be asked to deliver to this address. A sender's address is not held to this,
/// since the return paths of mailing lists are often longer.
pub(crate) fn is_deliverable(address: &str) -> bool {
    let (local, domain) = address.rsplit_once('@').unwrap_or_default();
    let is_label = |label: &str| (1..=63).contains(&label.chars().count());
    local.len() <= MAX_LOCAL_PART_BYTES
        && (domain.starts_with('[') || domain.split('.').all(is_label))
}
