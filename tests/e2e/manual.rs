//! What the manual says about the tests.

use std::path::Path;

#[test]
fn every_test_that_the_conformance_page_names_exists() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let page = std::fs::read_to_string(root.join("docs/conformance.md")).unwrap();
    let tests: Vec<_> = page.split('`').filter_map(|quoted| quoted.split_once("::")).collect();
    assert!(tests.len() > 40);
    for (module, test) in tests {
        let folder = if module == "fields" { "crates/mmsc-pdu/tests/codec" } else { "tests/e2e" };
        let source =
            std::fs::read_to_string(root.join(folder).join(format!("{module}.rs"))).unwrap();
        assert!(source.contains(&format!("fn {test}()")), "{module}::{test}");
    }
}

#[test]
fn the_files_that_the_architecture_page_names_exist() {
    let crates = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let quoted = include_str!("../../docs/architecture.md").split('`');
    let files: Vec<_> =
        quoted.filter(|text| text.starts_with("mmsc") && text.contains("/src/")).collect();
    assert!(files.len() > 40, "{files:?}");
    for file in files {
        assert!(crates.join(file).exists(), "{file}");
    }
}

/// An import of subscribers reads the whole configuration, and connects to nothing.
#[test]
fn each_how_to_opens_with_a_configuration_that_is_valid() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
    for page in ["open5gs", "open5gs-ims", "commercial-core", "smpp", "sip"] {
        let text = std::fs::read_to_string(docs.join(format!("{page}.md"))).unwrap();
        let config = text.split("```").nth(1).unwrap().strip_prefix("toml").unwrap();
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("mmsc.toml"), config).unwrap();
        std::fs::write(folder.path().join("in.csv"), "number\n+12025550101").unwrap();
        let line = ["subscribers", "import", "in.csv", "--config", "mmsc.toml"];
        let output = crate::support::mmsc().args(line).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{page}: {}", output.stderr.escape_ascii());
    }
}
