//! The coded addresses that a provider gets in place of numbers.

use mmsc_core::{Address, Msisdn};

const PREFIX: &str = "coded-";
const TAG: usize = 8;

/// A number is encrypted under its own keyed hash, so its code is stable, needs no table, and
/// cannot be made up.
#[derive(Clone)]
pub struct Coding([u8; 32]);

impl Coding {
    /// Two providers with one secret still get different codes.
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

    /// Like a code, for any text, and unrelated to the code of the same number.
    pub(crate) fn seal(&self, text: &str) -> String {
        let tag =
            blake3::Hasher::new_keyed(&self.0).update(&[2]).update(text.as_bytes()).finalize();
        let tag = &tag.as_bytes()[..TAG];
        hex::encode([tag, &self.mask(tag, text.as_bytes())].concat())
    }

    pub(crate) fn unseal(&self, sealed: &str) -> Option<String> {
        let bytes = hex::decode(sealed).ok()?;
        let (tag, masked) = bytes.split_at_checked(TAG)?;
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

/// An address as a provider may know it: as it wrote it itself, or else coded.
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
