//! Telling that SQLite's write-ahead log has lost commits, which its recovery does not say.
//!
//! All this must run before the process opens the database: closing any handle on its files would
//! drop SQLite's locks. The format is at <https://sqlite.org/fileformat2.html#walformat>.

use std::fs::{self, File};
use std::io::{self, BufReader, ErrorKind, Read};
use std::path::Path;

use super::open::{Lock, beside, folder, is_cold_and_read_only, sync};

/// Stays beside the database until the loss is dealt with, since opening it destroys the evidence.
const MARKER: &str = "-lost";
const HEADER_BYTES: usize = 32;
const FRAME_HEADER_BYTES: usize = 24;
const MAGIC: u32 = 0x377f_0682;
/// In the header of the database itself.
const JOURNAL_KIND_AT: usize = 18;
const ROLLBACK_JOURNAL: u8 = 1;

/// The caller must hold the lock.
pub fn has_lost_commits(database: &Path) -> anyhow::Result<bool> {
    let marker = beside(database, MARKER);
    if !marker.exists() && database.exists() && is_damaged(database)? {
        File::create(&marker)?;
        sync(folder(database))?;
    }
    Ok(marker.exists())
}

/// For a reader, which cannot tell while a daemon writes.
pub fn has_lost_commits_at_rest(database: &Path) -> bool {
    let Ok(database) = database.canonicalize() else { return false };
    if is_cold_and_read_only(&database) {
        return beside(&database, MARKER).exists() || is_damaged(&database).unwrap_or(false);
    }
    ["-wal", "-shm", MARKER].iter().any(|suffix| beside(&database, suffix).exists())
        && Lock::take(&database).is_ok_and(|_lock| has_lost_commits(&database).unwrap_or(false))
}

/// A backup keeps no log, but SQLite applies any that it finds under the backup's name.
pub fn refuse_foreign_log(database: &Path) -> anyhow::Result<()> {
    let (log, mut header) = (beside(database, "-wal"), [0; JOURNAL_KIND_AT + 1]);
    let has_log = log.metadata().is_ok_and(|log| log.len() > 0);
    let has_header = has_log && fill(&mut File::open(database)?, &mut header)?;
    anyhow::ensure!(
        !has_header || header[JOURNAL_KIND_AT] != ROLLBACK_JOURNAL,
        "{} is left from another database, and would replace what {} holds; remove it",
        log.display(),
        database.display()
    );
    Ok(())
}

pub fn forget_loss(database: &Path) -> anyhow::Result<()> {
    fs::remove_file(beside(database, MARKER))?;
    sync(folder(database))
}

fn is_damaged(database: &Path) -> io::Result<bool> {
    let log = match File::open(beside(database, "-wal")) {
        Ok(file) => Log::read(BufReader::new(file))?,
        Err(error) if error.kind() == ErrorKind::NotFound => Log::default(),
        Err(error) => return Err(error),
    };
    let index = fs::read(beside(database, "-shm")).unwrap_or_default();
    Ok(log.has_later_commits || log.is_behind(&index))
}

#[derive(Default)]
struct Log {
    /// They change whenever the log starts again. `None` for an empty one.
    salts: Option<[u8; 8]>,
    /// Up to the last commit that recovery will accept.
    good_frames: u32,
    /// A commit that recovery will drop was followed by more, so it had been synced. A power cut
    /// can tear only the last one.
    has_later_commits: bool,
}

impl Log {
    fn read(mut file: impl Read) -> io::Result<Self> {
        let (mut log, mut header) = (Self::default(), [0; HEADER_BYTES]);
        if !fill(&mut file, &mut header)? {
            return Ok(log);
        }
        let is_big_endian = word(&header, 0) & 1 == 1;
        let (page_bytes, mut sum) = (word(&header, 8) as usize, stored_sum(&header, 24));
        let is_header_whole = word(&header, 0) & !1 == MAGIC
            && (512..=65_536).contains(&page_bytes)
            && checksum([0, 0], &header[..24], is_big_endian) == sum;
        if !is_header_whole {
            // The header is synced before any frame is written.
            log.has_later_commits = fill(&mut file, &mut [0; FRAME_HEADER_BYTES])?;
            return Ok(log);
        }
        log.salts = header[16..24].try_into().ok();

        let mut frame = vec![0; FRAME_HEADER_BYTES + page_bytes];
        let (mut count, mut is_broken, mut follows_lost_commit) = (0, false, false);
        while fill(&mut file, &mut frame)? {
            let expected = checksum(sum, &frame[..8], is_big_endian);
            let expected = checksum(expected, &frame[FRAME_HEADER_BYTES..], is_big_endian);
            (count, sum) = (count + 1, stored_sum(&frame, 16));
            let (follows_on, is_commit) =
                (frame[8..16] == header[16..24] && expected == sum, word(&frame, 4) > 0);
            log.has_later_commits |= follows_on && follows_lost_commit;
            is_broken |= !follows_on;
            follows_lost_commit = is_commit && is_broken;
            if is_commit && !is_broken {
                log.good_frames = count;
            }
        }
        Ok(log)
    }

    /// SQLite notes each commit in the index once it is synced. The index outlasts a killed process,
    /// and after a power cut it can only be older than the log.
    fn is_behind(&self, index: &[u8]) -> bool {
        if index.len() < 100 || index[..48] != index[48..96] {
            return false;
        }
        let number = |at: usize| u32::from_ne_bytes(std::array::from_fn(|byte| index[at + byte]));
        let (committed, checkpointed) = (number(16), number(96));
        self.salts.is_none_or(|salts| salts == index[32..40])
            && committed > self.good_frames
            && (committed > checkpointed || self.good_frames > 0)
    }
}

/// False at the end of the file.
fn fill(file: &mut impl Read, buffer: &mut [u8]) -> io::Result<bool> {
    match file.read_exact(buffer) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(false),
        read => read.map(|()| true),
    }
}

fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes(std::array::from_fn(|byte| bytes[at + byte]))
}

fn stored_sum(bytes: &[u8], at: usize) -> [u32; 2] {
    [word(bytes, at), word(bytes, at + 4)]
}

fn checksum(start: [u32; 2], bytes: &[u8], is_big_endian: bool) -> [u32; 2] {
    bytes.chunks_exact(8).fold(start, |[first, second], pair| {
        let [left, right] =
            stored_sum(pair, 0).map(|word| if is_big_endian { word } else { word.swap_bytes() });
        let first = first.wrapping_add(left).wrapping_add(second);
        [first, second.wrapping_add(right).wrapping_add(first)]
    })
}
