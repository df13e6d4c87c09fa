//! A store keeps the checksum of each migration, and refuses to open if the file has changed.

use sha2::{Digest, Sha256};

use super::fixture::repository;

/// Each migration that has been released, with the SHA-256 of its file.
const RELEASED: [(&str, &str); 4] = [
    (
        "postgres/0001_schema.sql",
        "bae856e6cb14c6bb2dc8605f18d0ffa02d6e4045067fbea6e8eaf762f5a68b48",
    ),
    ("sqlite/0001_schema.sql", "1d2faba1ffc5e4f2cde2ae095965292072fcf444ff94bd08a15a4e64dc619e5c"),
    (
        "postgres/0002_operations.sql",
        "2b5feba2c636a08279cb4b290057ef50e02f9b580b7f16d85556027e9fbda5d9",
    ),
    (
        "sqlite/0002_operations.sql",
        "b2e146e4b6948a9537f9b10c11e700d4fa3bc6dac5313c661cba3f7135734d74",
    ),
];

#[test]
fn the_released_migrations_are_unchanged() {
    for (name, checksum) in RELEASED {
        let file = std::fs::read(repository().join("migrations").join(name)).unwrap();
        let found = hex::encode(Sha256::digest(file));
        assert_eq!(found, checksum, "{name} has been released; add a migration instead");
    }
}
