//! Runs the scripts in `tests/rigs`.

use std::path::Path;
use std::process::Command;

use crate::support::*;

pub(super) fn run_rig(script: &str) {
    run_through(Command::new("env"), script);
}

/// Runs a script whose programs change their user, which only the real root may do.
pub(super) fn run_rig_as_root(script: &str) {
    let is_root = Command::new("id").arg("-u").output().unwrap().stdout == b"0\n";
    let mut launcher = Command::new(if is_root { "env" } else { "sudo" });
    launcher.arg("env");
    run_through(launcher, script);
}

/// Runs a script through a command that takes variables as `env` does.
fn run_through(mut launcher: Command, script: &str) {
    let rigs = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/rigs"));
    let output = launcher
        .arg(format!("MMSC={}", mmsc().get_program().display()))
        // Another Python may come first in the path, and only Debian's has the modules.
        .args(["/usr/bin/python3", "-B"])
        .arg(rigs.join(script))
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
}
