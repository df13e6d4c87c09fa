use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// What a caller must know.
#[derive(Clone)]
pub struct Password([u8; 32]);

impl Password {
    pub fn new(text: &str) -> Self {
        Self(Sha256::digest(text).into())
    }

    pub fn accepts(&self, given: &str) -> bool {
        Self::new(given).0.ct_eq(&self.0).into()
    }
}
