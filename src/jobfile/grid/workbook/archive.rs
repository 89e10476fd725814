//! The zip archive that an xlsx or an ods workbook is.

use std::io::{self, Cursor, Read};

use anyhow::{Context, Result, ensure};
use zip::ZipArchive;

use crate::jobfile::limits::MAX_UNPACKED_BYTES;

const UNREADABLE: &str = "this is not a readable xlsx or ods workbook";

pub struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>);

impl<'a> Archive<'a> {
    /// An archive's own statement of its size proves nothing, so it is inflated and counted.
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut archive = ZipArchive::new(Cursor::new(bytes)).context(UNREADABLE)?;
        let mut left = MAX_UNPACKED_BYTES as u64;
        for index in 0..archive.len() {
            let part = archive.by_index(index).context(UNREADABLE)?;
            let size = io::copy(&mut part.take(left + 1), &mut io::sink()).context(UNREADABLE)?;
            ensure!(
                size <= left,
                "the workbook unpacks to over the limit of {} MiB",
                MAX_UNPACKED_BYTES >> 20
            );
            left -= size;
        }
        Ok(Self(archive))
    }

    pub fn has(&self, path: &str) -> bool {
        self.find(path).is_some()
    }

    /// Empty if there is no such part.
    pub fn text(&mut self, path: &str) -> Result<String> {
        let mut bytes = Vec::new();
        if let Some(index) = self.find(path) {
            self.0.by_index(index)?.read_to_end(&mut bytes)?;
        }
        Ok(String::from_utf8(bytes)
            .unwrap_or_else(|it| String::from_utf8_lossy(it.as_bytes()).into()))
    }

    /// The part whose name ends in this path, in any case and with either slash.
    fn find(&self, path: &str) -> Option<usize> {
        let plain = |path: &str| format!("/{}", path.to_lowercase().replace('\\', "/"));
        let path = plain(path.trim_start_matches(['.', '/']));
        let name = |index: usize| Some((plain(&self.0.name_for_index(index)?.ok()?), index));
        let found = (0..self.0.len()).filter_map(name).filter(|(name, _)| name.ends_with(&path));
        found.min_by_key(|(name, _)| name.len()).map(|(_, index)| index)
    }
}
