//! An empty list of certificate authorities (CAs), which the workspace patches in for the crate
//! `webpki-roots`.
//!
//! sqlx always trusts that crate's public CAs besides those in `sslrootcert`, and has no setting
//! against it. With `sslmode=verify-ca`, which does not check the host's name, anyone with a
//! certificate for any web site could then pose as the database. With this list, sqlx trusts only
//! the CAs that `mmsc-store` gives it. No other dependency uses `webpki-roots`.

use rustls_pki_types::TrustAnchor;

/// The CAs that sqlx trusts without being told to.
pub const TLS_SERVER_ROOTS: &[TrustAnchor<'static>] = &[];
