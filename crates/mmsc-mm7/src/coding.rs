//! The coded addresses that a provider gets in place of numbers.

use mmsc_core::{Address, Msisdn};

const PREFIX: &str = "coded-";

/// The length of the authentication tag at the start of a sealed text.
const TAG_BYTES: usize = 8;

/// The key that converts numbers to coded addresses and back, for one provider.
///
/// A number is encrypted with its own keyed hash as the nonce. So its code is always the same,
/// needs no lookup table, and cannot be forged.
#[derive(Clone)]
pub struct Coding([u8; 32]);

impl Coding {
    /// Derives the key. Two providers that share a secret still get different codes.
    pub fn new(provider: &str, secret: &str) -> Self {
        Self(blake3::derive_key("mmsc coded address", format!("{provider} {secret}").as_bytes()))
    }

    fn hash(&self, purpose: u8, value: u64) -> u64 {
        let mut start = [0; 8];
        blake3::Hasher::new_keyed(&self.0)
            .update(&[purpose])
            .update(&value.to_be_bytes())
            .finalize_xof()
            .fill(&mut start);
        u64::from_be_bytes(start)
    }

    fn encode(&self, number: &Msisdn) -> String {
        let digits = number.as_str().parse().unwrap_or(0);
        let tag = self.hash(0, digits);
        format!("{PREFIX}{tag:016x}{:016x}", digits ^ self.hash(1, tag))
    }

    /// Encrypts and authenticates any text. A sealed number cannot be matched with its code.
    pub(crate) fn seal(&self, text: &str) -> String {
        let tag =
            blake3::Hasher::new_keyed(&self.0).update(&[2]).update(text.as_bytes()).finalize();
        let tag = &tag.as_bytes()[..TAG_BYTES];
        hex::encode([tag, &self.mask(tag, text.as_bytes())].concat())
    }

    pub(crate) fn unseal(&self, sealed: &str) -> Option<String> {
        let bytes = hex::decode(sealed).ok()?;
        let (tag, masked) = bytes.split_at_checked(TAG_BYTES)?;
        String::from_utf8(self.mask(tag, masked)).ok().filter(|text| self.seal(text) == sealed)
    }

    fn mask(&self, tag: &[u8], bytes: &[u8]) -> Vec<u8> {
        let mut mask = vec![0; bytes.len()];
        blake3::Hasher::new_keyed(&self.0).update(&[3]).update(tag).finalize_xof().fill(&mut mask);
        mask.iter().zip(bytes).map(|(mask, byte)| mask ^ byte).collect()
    }

    pub(crate) fn decode(&self, code: &str) -> Option<Msisdn> {
        let both = u128::from_str_radix(code.strip_prefix(PREFIX)?, 16).ok()?;
        let tag = (both >> 64) as u64;
        let digits = both as u64 ^ self.hash(1, tag);
        format!("+{digits}").parse().ok().filter(|_| self.hash(0, digits) == tag)
    }
}

pub(crate) fn is_coded(address: &str) -> bool {
    address.starts_with(PREFIX)
}

/// An address as it is shown to a provider. That is `original` if the provider wrote the address
/// itself. Otherwise a number is coded, if the provider has a `coding`.
pub(crate) fn shown(address: &Address, original: Option<&str>, coding: Option<&Coding>) -> String {
    let coded = || address.number().zip(coding).map(|(number, coding)| coding.encode(number));
    original.map(Into::into).or_else(coded).unwrap_or_else(|| address.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_is_stable_and_means_something_to_its_own_provider_alone() {
        let (number, own) = ("+12025550101".parse().unwrap(), Coding::new("a", "s"));
        let code = own.encode(&number);
        assert_eq!(code, Coding::new("a", "s").encode(&number));
        assert_eq!((own.decode(&code), Coding::new("b", "s").decode(&code)), (Some(number), None));
        assert_eq!(own.decode(&code.replace('-', "-1")[..code.len()]), None);
    }
}
