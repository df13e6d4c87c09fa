//! Saving the parts of a message as files.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use mmsc_core::text;
use mmsc_pdu::{Content, Part};

/// Saves each part as a file in `folder`, and syncs it to disk. No existing file is overwritten.
pub(crate) fn save(content: &Content, folder: &Path) -> Result<Vec<(PathBuf, Part)>> {
    let save_all = || -> std::io::Result<_> {
        fs::create_dir_all(folder)?;
        let mut saved = Vec::new();
        for (part, number) in content.leaves().into_iter().zip(1..) {
            let (path, mut file) = create_new(folder, &file_name(&part, number))?;
            file.write_all(part.data().map_or(&[], |data| data))?;
            file.sync_all()?;
            saved.push((path, part));
        }
        #[cfg(unix)]
        File::open(folder)?.sync_all()?;
        Ok(saved)
    };
    save_all().with_context(|| format!("cannot save the parts in {}", folder.display()))
}

/// Makes a safe file name. The sender chose the part's name, so the result must not leave the
/// folder, be a hidden file, or look like a command-line option.
fn file_name(part: &Part, number: usize) -> String {
    let name = part.name().or(part.content_id()).unwrap_or_default();
    let last = name.rsplit(['/', '\\']).next().unwrap_or_default().trim_matches(['<', '>']);
    let safe = last.replace(|c: char| !c.is_alphanumeric() && !" .-_+,()".contains(c), "_");
    match text::shorten(safe.trim_matches(['.', ' ', '-']), 200) {
        "" => format!("part{number}.{}", part.content_type.file_extension()),
        name if name.contains('.') => name.into(),
        name => format!("{name}.{}", part.content_type.file_extension()),
    }
}

fn create_new(folder: &Path, name: &str) -> std::io::Result<(PathBuf, File)> {
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let mut path = folder.join(name);
    let mut copy = 1;
    loop {
        match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => copy += 1,
            created => return Ok((path, created?)),
        }
        path = folder.join(format!("{stem}-{copy}.{extension}"));
    }
}

#[cfg(test)]
mod tests {
    use mmsc_pdu::{ContentType, Parameter};

    use super::*;

    #[test]
    fn a_name_stays_inside_the_folder_and_replaces_nothing() {
        let names = ["../../a.gif", "C:\\x\\a.gif", "..", ".profile", "-rf\n$(x)", "é.gif"];
        let part = |name: &str| {
            Part::new(ContentType::new("image/gif").with(Parameter::Name(name.into())), "GIF")
        };
        let folder = tempfile::tempdir().unwrap();
        let saved = save(&Content::mixed(names.map(part).into()), folder.path()).unwrap();
        let expected = ["a.gif", "a-2.gif", "part3.gif", "profile.gif", "rf__(x).gif", "é.gif"];
        let paths: Vec<_> = saved.into_iter().map(|(path, _)| path).collect();
        assert_eq!(paths, expected.map(|name| folder.path().join(name)));
    }
}
