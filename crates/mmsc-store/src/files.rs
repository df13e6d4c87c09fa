//! Creating files and folders with private permissions, and reading files of certificates.

use std::fs::{DirBuilder, File};
use std::path::Path;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use crate::{Error, Result};

/// Creates a folder that only this process's user can read, since it will hold people's messages.
pub fn create_private_folder(path: &Path) -> Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(|error| Error::Folder(path.into(), error.into()))
}

/// Creates an empty database file that only this process's user can read. SQLite would make it
/// readable for everyone, and gives its other files the same mode as this one.
pub(crate) fn create_private_file(path: &Path) -> Result<()> {
    path.parent().map(create_private_folder).transpose()?;
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    // If this fails, either the file exists already or SQLite will report the problem.
    let _ = options.write(true).create_new(true).open(path);
    Ok(())
}

/// Reads a file that must hold CA certificates in PEM form.
pub(crate) fn read_certificates(path: &Path) -> Result<Vec<u8>> {
    let failure = |cause: String| Error::Certificates(path.into(), cause);
    let file = std::fs::read(path).map_err(|error| failure(error.to_string()))?;
    let pem = file.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&file);
    match CertificateDer::pem_slice_iter(pem).next() {
        Some(Ok(_)) => Ok(pem.into()),
        _ => Err(failure("it has none in PEM form".into())),
    }
}
