//! The Debian package, unpacked outside the checkout.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::*;

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

#[test]
#[ignore = "needs dpkg-dev"]
fn the_package_has_what_it_should_and_its_binary_runs_the_demo() {
    let folder = tempfile::tempdir().unwrap();
    let script = "\"$0/scripts/build-deb\" \"$1\" && \
        dpkg-deb --raw-extract debian/mmsc_*.deb root && \
        (cd root && md5sum --check --quiet DEBIAN/md5sums >&2) && \
        diff --recursive \"$0/config\" root/usr/share/doc/mmsc/config >&2 && \
        find root && cat root/DEBIAN/control && root/usr/bin/mmsc demo";
    let output = Command::new("sh")
        .args(["-c", script, CHECKOUT])
        .arg(mmsc().get_program())
        .envs([
            ("CARGO_TARGET_DIR", folder.path().as_os_str()),
            ("DPKG_DEB_COMPRESSOR_TYPE", "none".as_ref()),
        ])
        .current_dir(&folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", output.stderr.escape_ascii());
    let files = [
        "etc/mmsc/mmsc.toml",
        "man1/mmsc-serve.1.gz",
        "completions/mmsc",
        "doc/mmsc/config/alerts.yml",
        "doc/mmsc/config/kannel.conf",
        "doc/mmsc/assets/sunset.jpg",
        "doc/mmsc/changelog.gz",
        "DEBIAN/postinst",
        "DEBIAN/prerm",
        "DEBIAN/postrm",
    ];
    for expected in files.into_iter().chain(["Suggests: ffmpeg", "M-Delivery.ind"]) {
        says(&String::from_utf8_lossy(&output.stdout), expected);
    }
    let root = folder.path().join("root");
    assert_links_resolve(&root.join("usr/share/doc/mmsc"));
    assert_unit_runs_only_packaged_programs(&root);
}

/// Checks that each relative link of the README and the manual leads to a file in `folder`.
fn assert_links_resolve(folder: &Path) {
    let manual = fs::read_dir(folder.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = manual.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let mut links = Vec::new();
    for page in pages.chain([folder.join("README.md")]) {
        for rest in fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let link = rest.split([')', '#']).next().unwrap();
            if !link.is_empty() && !link.contains("://") {
                let is_packaged = page.parent().unwrap().join(link).exists();
                assert!(is_packaged, "{} links to {link}, which is missing", page.display());
                links.push(link.to_owned());
            }
        }
    }
    says(&links.join("\n"), "../config/alerts.yml");
}

/// A program of another package, such as `kill` from procps, may be missing on a small system.
fn assert_unit_runs_only_packaged_programs(root: &Path) {
    let unit = fs::read_to_string(root.join("usr/lib/systemd/system/mmsc.service")).unwrap();
    says(&unit, "\nExecReload=");
    for line in unit.lines().filter(|line| line.starts_with("Exec")) {
        let program = line.split(['=', ' ']).nth(1).unwrap();
        assert!(root.join(program.trim_start_matches('/')).is_file(), "not packaged: {line}");
    }
}
