//! TLS, for our listeners and for the connections that we make.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, InconsistentKeys, RootCertStore, ServerConfig};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::{TlsAcceptor, TlsConnector};

/// A connection, with or without TLS.
pub type Stream = Box<dyn Duplex>;

/// A byte stream that can be read and written.
pub trait Duplex: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Duplex for T {}

/// Why certificates cannot be loaded, or a client or listener cannot be set up with them.
#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error("cannot read {} from {}: {}", .0, .1.display(), .2)]
    File(&'static str, PathBuf, String),
    #[error("the key in {} is not that of the certificate", .0.display())]
    WrongKey(PathBuf),
    #[error("{0}")]
    Unusable(String),
}

impl From<rustls::Error> for TlsError {
    fn from(error: rustls::Error) -> Self {
        Self::Unusable(error.to_string())
    }
}

fn provider() -> Arc<CryptoProvider> {
    Arc::new(aws_lc_rs::default_provider())
}

fn read_pem<T: PemObject>(what: &'static str, path: &Path) -> Result<Vec<T>, TlsError> {
    let failure = |cause: String| TlsError::File(what, path.into(), cause);
    let file = std::fs::read(path).map_err(|error| failure(error.to_string()))?;
    let file = file.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&file);
    match T::pem_slice_iter(file).collect::<Result<Vec<_>, _>>() {
        Ok(found) if !found.is_empty() => Ok(found),
        _ => Err(failure("it has none in PEM form (UTF-8, and not encrypted)".into())),
    }
}

/// Where a listener's certificate chain and key are.
#[derive(Debug, Clone)]
pub struct CertificateFiles {
    pub chain: PathBuf,
    pub key: PathBuf,
}

impl CertificateFiles {
    fn read(&self) -> Result<Arc<CertifiedKey>, TlsError> {
        let chain = read_pem("a certificate", &self.chain)?;
        let key: PrivateKeyDer = read_pem("a private key", &self.key)?.swap_remove(0);
        match CertifiedKey::from_der(chain, key, &provider()) {
            Err(rustls::Error::InconsistentKeys(InconsistentKeys::KeyMismatch)) => {
                Err(TlsError::WrongKey(self.key.clone()))
            }
            Err(rustls::Error::InvalidCertificate(_)) => Err(TlsError::File(
                "a certificate",
                self.chain.clone(),
                "it is malformed, or not of version 3".into(),
            )),
            result => Ok(Arc::new(result?)),
        }
    }
}

/// A listener's certificate chain with its key.
#[derive(Debug)]
pub struct Certificate(Arc<CertifiedKey>);

impl Certificate {
    pub fn load(files: &CertificateFiles) -> Result<Self, TlsError> {
        files.read().map(Self)
    }

    pub fn has_expired(&self) -> bool {
        use rustls::CertificateError::{Expired, ExpiredContext};
        // The dates are checked before the issuer is looked for.
        let check = |own: &CertificateDer| {
            let (own, algorithms) = (
                ParsedCertificate::try_from(own)?,
                provider().signature_verification_algorithms.all,
            );
            verify_server_cert_signed_by_trust_anchor(
                &own,
                &RootCertStore::empty(),
                &[],
                UnixTime::now(),
                algorithms,
            )
        };
        matches!(
            self.0.cert.first().map(check),
            Some(Err(rustls::Error::InvalidCertificate(Expired | ExpiredContext { .. })))
        )
    }

    pub fn acceptor(self) -> Result<Acceptor, TlsError> {
        let config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?;
        let resolver = Arc::new(SingleCertAndKey::from(self.0));
        Ok(Acceptor(Arc::new(config.with_no_client_auth().with_cert_resolver(resolver)).into()))
    }
}

/// Performs the server's side of TLS handshakes.
#[derive(Clone)]
pub struct Acceptor(TlsAcceptor);

impl Acceptor {
    pub async fn accept(&self, stream: Stream) -> std::io::Result<Stream> {
        Ok(Box::new(self.0.accept(stream).await?))
    }
}

/// The CA certificates that are trusted in addition to the system's.
#[derive(Debug, Clone, Default)]
pub struct TrustedCas(Vec<CertificateDer<'static>>);

impl TrustedCas {
    pub fn load(path: Option<&Path>) -> Result<Self, TlsError> {
        Ok(Self(path.map(|path| read_pem("a certificate", path)).transpose()?.unwrap_or_default()))
    }

    /// This fails on a system with no CA certificates at all, so call it only where TLS is needed.
    pub fn connector(&self) -> Result<Connector, TlsError> {
        Ok(Connector(Arc::new(self.client_config()?).into()))
    }

    pub(crate) fn client_config(&self) -> Result<ClientConfig, TlsError> {
        let verifier =
            rustls_platform_verifier::Verifier::new_with_extra_roots(self.0.clone(), provider())?;
        let config = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?;
        // rustls calls any other verifier "dangerous". This one checks the chain and the name.
        Ok(config
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier))
            .with_no_client_auth())
    }
}

/// Performs the client's side of TLS handshakes, and verifies the server's certificate.
#[derive(Clone)]
pub struct Connector(TlsConnector);

impl Connector {
    pub async fn connect(&self, host: &str, stream: Stream) -> std::io::Result<Stream> {
        let name = ServerName::try_from(host.to_owned()).map_err(std::io::Error::other)?;
        let explained =
            |error: std::io::Error| explain(&error).map_or(error, std::io::Error::other);
        Ok(Box::new(self.0.connect(name, stream).await.map_err(explained)?))
    }
}

/// Gives advice for the operator, if `error` says that a server's certificate is invalid.
pub(crate) fn explain(mut error: &(dyn std::error::Error + 'static)) -> Option<&'static str> {
    use rustls::CertificateError::*;
    while let Some(inner) = error.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref)
    {
        error = inner;
    }
    let rustls::Error::InvalidCertificate(fault) = error.downcast_ref()? else { return None };
    Some(match fault {
        Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. } => {
            "its certificate has expired, or is not valid yet"
        }
        NotValidForName | NotValidForNameContext { .. } => {
            "its certificate is not for the host in the URL"
        }
        Other(_) => {
            "its certificate cannot be a server's: it must be of version 3, and not an authority's own (CA:FALSE)"
        }
        _ => "its certificate is from an authority that we do not know; name that in tls.trust",
    })
}
