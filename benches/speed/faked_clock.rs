//! A daemon's clocks, moved by libfaketime, which must be installed.

use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Result, ensure};
use prost_types::Timestamp;
use tempfile::NamedTempFile;

pub const DAY: i64 = 86_400;
/// With this variable, the daemon reads the clock's file at each look at the time.
pub const NO_CACHE: &str = "FAKETIME_NO_CACHE";

/// Counts seconds from the next midnight in UTC, and runs on from wherever it is set.
pub struct FakedClock {
    file: NamedTempFile,
    midnight: i64,
}

impl FakedClock {
    pub fn new() -> Result<Self> {
        let clock =
            Self { file: NamedTempFile::new()?, midnight: (real_seconds() / DAY + 1) * DAY };
        std::fs::write(&clock.file, "+0")?;
        Ok(clock)
    }

    pub fn variables(&self) -> Result<Vec<(String, String)>> {
        let library = PathBuf::from(format!(
            "/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1",
            std::env::consts::ARCH
        ));
        ensure!(library.exists(), "{} is missing; install libfaketime", library.display());
        let paths = [("LD_PRELOAD", &*library), ("FAKETIME_TIMESTAMP_FILE", self.file.path())];
        let paths = paths.map(|(name, path)| (name.into(), path.display().to_string()));
        Ok(paths.into_iter().chain([(NO_CACHE.into(), "1".into())]).collect())
    }

    /// The file is replaced whole, since the daemon reads it at any moment.
    pub fn set(&self, seconds: i64) -> Result<()> {
        let next = self.file.path().with_extension("next");
        std::fs::write(&next, format!("+{}", self.midnight + seconds - real_seconds()))?;
        Ok(std::fs::rename(next, &self.file)?)
    }

    pub fn at(&self, seconds: i64) -> Timestamp {
        Timestamp { seconds: self.midnight + seconds, nanos: 0 }
    }
}

fn real_seconds() -> i64 {
    Timestamp::from(SystemTime::now()).seconds
}
