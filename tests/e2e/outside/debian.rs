//! The Debian package, unpacked outside the checkout.

use std::process::Command;

use crate::support::*;

#[test]
#[ignore = "needs dpkg-dev"]
fn the_package_has_what_it_should_and_its_binary_runs_the_demo() {
    let folder = tempfile::tempdir().unwrap();
    let script = "\"$0\" \"$1\" && dpkg-deb --extract debian/mmsc_*.deb root && find root && \
        root/usr/bin/mmsc demo";
    let output = Command::new("sh")
        .args(["-c", script, concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/build-deb")])
        .arg(mmsc().get_program())
        .envs([
            ("CARGO_TARGET_DIR", folder.path().as_os_str()),
            ("DPKG_DEB_COMPRESSOR_TYPE", "none".as_ref()),
        ])
        .current_dir(&folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", output.stderr.escape_ascii());
    let files = ["etc/mmsc/mmsc.toml", "mmsc.service", "man1/mmsc-serve.1.gz", "completions/mmsc"];
    for expected in files.into_iter().chain(["M-Delivery.ind"]) {
        says(&String::from_utf8_lossy(&output.stdout), expected);
    }
}
