//! A real file system of a chosen size, in memory.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

/// A mounted tmpfs. It is unmounted when this is dropped.
pub(crate) struct SmallDisk(TempDir);

impl SmallDisk {
    pub(crate) fn mount(bytes: u64) -> Self {
        let disk = Self(tempfile::tempdir().unwrap());
        assert!(disk.run("mount", &["-t", "tmpfs", "-o", &format!("size={bytes}"), "tmpfs"]));
        disk
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    /// The bytes that are in use, and those that are free.
    pub(crate) fn usage(&self) -> (u64, u64) {
        let found = rustix::fs::statvfs(self.path()).unwrap();
        ((found.f_blocks - found.f_bfree) * found.f_frsize, found.f_bavail * found.f_frsize)
    }

    /// Changes the size so that `bytes` are free.
    pub(crate) fn leave_free(&self, bytes: u64) {
        // The kernel refuses a size below what is in use, which may have grown since it was read.
        let resize =
            || self.run("mount", &["-o", &format!("remount,size={}", self.usage().0 + bytes)]);
        assert!((0..1000).any(|_| resize()), "the disk cannot be resized");
    }

    /// Runs a program as root, with the mount point as its last argument.
    pub(crate) fn run(&self, program: &str, arguments: &[&str]) -> bool {
        let mut command = Command::new(if own_user_id() == 0 { "env" } else { "sudo" });
        command.arg(program).args(arguments).arg(self.path()).output().unwrap().status.success()
    }
}

pub(crate) fn own_user_id() -> u32 {
    std::fs::metadata("/proc/self").unwrap().uid()
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        self.run("umount", &["--lazy"]);
    }
}
