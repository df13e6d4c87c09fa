use std::path::PathBuf;

use mmsc_http::{Acceptor, Certificate, CertificateFiles, TrustedCas};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

/// A certificate authority, and a certificate of its own for 127.0.0.1, in files.
pub(crate) struct Authority(TempDir);

impl Authority {
    pub(crate) fn new() -> Self {
        let mut own = CertificateParams::default();
        own.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        own.distinguished_name.push(DnType::CommonName, "Test authority");
        let issuer = CertifiedIssuer::self_signed(own, KeyPair::generate().unwrap()).unwrap();
        let key = KeyPair::generate().unwrap();
        let request = CertificateParams::new(["127.0.0.1".into()]).unwrap();
        let chain = request.signed_by(&key, &issuer).unwrap();
        let authority = Self(tempfile::tempdir().unwrap());
        for (name, pem) in
            [("ca", issuer.pem()), ("chain", chain.pem()), ("key", key.serialize_pem())]
        {
            std::fs::write(authority.file(name), pem).unwrap();
        }
        authority
    }

    /// `ca`, `chain` or `key`.
    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The configuration of a listener with this certificate.
    pub(crate) fn serving(&self, section: &str) -> String {
        let (chain, key) = (self.file("chain"), self.file("key"));
        format!("{section}.tls_certificate = {chain:?}\n{section}.tls_key = {key:?}\n")
    }

    /// The configuration of a server that believes this authority.
    pub(crate) fn trusted(&self) -> String {
        format!("tls.trust = {:?}\n", self.file("ca"))
    }

    pub(crate) fn trust(&self) -> TrustedCas {
        TrustedCas::load(Some(&self.file("ca"))).unwrap()
    }

    pub(crate) fn acceptor(&self) -> Acceptor {
        let files = CertificateFiles { chain: self.file("chain"), key: self.file("key") };
        Certificate::load(&files).unwrap().acceptor().unwrap()
    }
}
