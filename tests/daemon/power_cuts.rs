//! Power cuts, which need root and a mount namespace: see `docs/operations.md`.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::crashes::survive;
use crate::support::*;

/// A file system in an image, which gets only what has been synced.
struct Disk {
    folder: TempDir,
}

impl Disk {
    fn new() -> Self {
        let disk = Self { folder: TempDir::new().unwrap() };
        disk.run(
            "mkdir mounted && mkfs.ext4 -q image 256M && mount -o loop,commit=300 image mounted",
        );
        disk
    }

    fn run(&self, script: &str) {
        succeeded(
            Command::new("sh").args(["-c", script]).current_dir(&self.folder).output().unwrap(),
        );
    }

    fn daemon(&self) -> Daemon {
        let database: PathBuf = self.folder.path().join("mounted/taktd.db");
        Daemon::stopped_on_a_file(&format!("database = {database:?}"))
    }

    fn cut_power(&self) {
        self.run("cp image cut && umount mounted && mv cut image && mount -o loop,commit=300 image mounted");
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        Command::new("umount").arg(self.folder.path().join("mounted")).output().ok();
    }
}

#[tokio::test]
#[ignore = "needs to mount"]
async fn no_power_cut_loses_doubles_or_changes_anything() {
    let cuts: u64 = std::env::var("CUTS").map_or(5, |cuts| cuts.parse().unwrap());
    let disk = Disk::new();
    let mut daemon = disk.daemon();
    daemon.launch(&[]);
    // A mere kill before each cut leaves commits that were written and never synced.
    survive(daemon, 2 * cuts, |kill| {
        if kill % 2 == 1 {
            disk.cut_power()
        }
    })
    .await;
}

#[tokio::test]
#[ignore = "needs to mount"]
async fn a_power_cut_loses_an_unsynced_commit_unless_a_restart_has_served_it() {
    for is_served in [false, true] {
        let (disk, unsynced) = (Disk::new(), [("TEST_UNSYNCED_COMMITS", "1")]);
        let mut daemon = disk.daemon();
        daemon.launch(&unsynced);
        daemon.client().submit("", "batch", random_jobs(1, 3)).await;
        daemon.kill();
        if is_served {
            daemon.launch(&unsynced);
            daemon.kill();
        }
        disk.cut_power();
        daemon.launch(&[]);
        assert_eq!(daemon.client().batch("", "batch").await.is_ok(), is_served);
    }
}
