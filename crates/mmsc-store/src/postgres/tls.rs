//! What `sslmode` and `sslrootcert` mean. The rules are those of libpq, as PostgreSQL's manual
//! gives them under "SSL Support". sqlx has its own, which verify less. It trusts only the
//! certificates that it is given here, because the crate `no-built-in-roots` empties its own list.

use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use mmsc_core::Expected;
use rustls::RootCertStore;
use sqlx::postgres::{PgConnectOptions, PgSslMode};

use crate::files::read_certificates;
use crate::{Error, Result};

/// How the connection is encrypted, and which certificate authorities (CAs) are trusted.
#[derive(Clone)]
pub(super) struct TlsSettings {
    mode: PgSslMode,
    roots: Roots,
    /// The file of CA certificates that `tls.trust` names.
    pub(super) extra_trust: Option<PathBuf>,
}

/// The value of `sslrootcert`.
#[derive(Clone)]
enum Roots {
    Unset,
    System,
    File(PathBuf),
    /// The certificates themselves, which `PGSSLROOTCERT` may hold instead of a path.
    Pem(String),
}

impl TlsSettings {
    pub(super) fn new(
        mode: Option<String>,
        root_certificate: Option<String>,
    ) -> std::result::Result<Self, Expected> {
        let mode = mode.map(|mode| mode.parse()).transpose().map_err(|_| {
            Expected("sslmode=disable, allow, prefer, require, verify-ca or verify-full")
        })?;
        let roots = match root_certificate.as_deref().map(str::trim) {
            None | Some("") => default_root_file().map_or(Roots::Unset, Roots::File),
            Some("system") => Roots::System,
            Some(pem) if pem.starts_with("-----BEGIN") => Roots::Pem(pem.into()),
            Some(path) => Roots::File(path.into()),
        };
        let mode = match (mode, &roots) {
            (None | Some(PgSslMode::VerifyFull), Roots::System) => PgSslMode::VerifyFull,
            // Anyone can get a certificate from a public CA, so the host's name must be checked.
            (_, Roots::System) => {
                return Err(Expected("sslmode=verify-full together with sslrootcert=system"));
            }
            (Some(PgSslMode::Require), Roots::File(_) | Roots::Pem(_)) => PgSslMode::VerifyCa,
            // For `allow`, sqlx never uses TLS, even if the server insists on it.
            (None | Some(PgSslMode::Allow), _) => PgSslMode::Prefer,
            (Some(mode), _) => mode,
        };
        Ok(Self { mode, roots, extra_trust: None })
    }

    pub(super) async fn apply(&self, options: PgConnectOptions) -> Result<PgConnectOptions> {
        let options = options.ssl_mode(self.mode);
        if !matches!(self.mode, PgSslMode::VerifyCa | PgSslMode::VerifyFull) {
            return Ok(options);
        }
        let settings = self.clone();
        let roots = tokio::task::spawn_blocking(move || settings.read_roots()).await;
        Ok(options.ssl_root_cert_from_pem(roots.map_err(|_| Error::Closed)??))
    }

    /// The trusted CA certificates, in PEM form.
    fn read_roots(&self) -> Result<Vec<u8>> {
        let extra = || self.extra_trust.as_deref().map(read_certificates).transpose();
        match (&self.roots, self.mode) {
            (Roots::File(path), _) => read_certificates(path),
            (Roots::Pem(pem), _) => Ok(pem.clone().into()),
            (_, PgSslMode::VerifyCa) => extra()?.ok_or(Error::NoRootCertificate),
            _ => Ok([system_roots().into(), extra()?.unwrap_or_default()].concat()),
        }
    }
}

/// The file that libpq uses when `sslrootcert` is not set, if it exists.
fn default_root_file() -> Option<PathBuf> {
    let path = Path::new(&std::env::var_os("HOME")?).join(".postgresql/root.crt");
    path.exists().then_some(path)
}

/// The system's CA certificates in PEM form, without those that would make sqlx refuse them all.
fn system_roots() -> String {
    let mut certificates = rustls_native_certs::load_native_certs().certs;
    certificates.retain(|certificate| RootCertStore::empty().add(certificate.clone()).is_ok());
    let pem = |certificate| {
        let text = BASE64_STANDARD.encode(certificate);
        format!("-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----\n")
    };
    certificates.iter().map(pem).collect()
}

#[cfg(test)]
mod tests {
    /// Cargo only warns if a patch no longer applies, for example after an update of sqlx.
    #[test]
    fn sqlx_is_built_with_the_empty_list_of_authorities() {
        let packages = include_str!("../../../../Cargo.lock").split("[[package]]");
        let named = |name: &str| {
            let line = format!("\nname = \"{name}\"\n");
            packages.clone().filter(|package| package.starts_with(&line)).collect::<Vec<_>>()
        };
        assert!(matches!(named("webpki-roots")[..], [ours] if !ours.contains("source =")));
        assert!(matches!(named("sqlx-core")[..], [sqlx] if !sqlx.contains("native-certs")));
    }
}
