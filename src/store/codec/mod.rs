//! The stored form of batches, plans and departed jobs: columns in a protobuf message, compressed
//! with zstd. Field numbers and codes here are part of the database format.

mod batch;
mod links;
mod operations;
mod plan;
mod route;
mod standing;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::io::Read;

use prost::Message;

pub use batch::{decode_batch, encode_batch};
pub use plan::{decode_plan, encode_plan, is_flow_plan};
pub use standing::{decode_standings, encode_standings};

use crate::cell::{Due, Ending, Machine, Time};

/// Setting up zstd costs more than it saves on less than this.
const COMPRESS_FROM_BYTES: usize = 512;
const MAX_UNPACKED_BYTES: u64 = u32::MAX as u64;
const PLAIN: u8 = 0;
const ZSTD: u8 = 1;

/// A packing byte and a message.
#[derive(Debug)]
pub struct Blob {
    pub data: Vec<u8>,
    crc: u32,
}

impl Blob {
    pub fn new(data: Vec<u8>) -> Self {
        Self { crc: crc32fast::hash(&data), data }
    }

    /// Whether decoding the data is sure to be quick.
    pub fn is_tiny(data: &[u8]) -> bool {
        data.first() == Some(&PLAIN) && data.len() <= COMPRESS_FROM_BYTES
    }

    /// Covers what the blob is stored under too, so that one row cannot pass for another.
    pub fn checksum(&self, names: &[&str], numbers: &[i64]) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.crc);
        names.iter().for_each(|name| hasher.update(name.as_bytes()));
        numbers.iter().for_each(|number| hasher.update(&number.to_le_bytes()));
        hasher.finalize()
    }

    fn pack(message: &impl Message) -> Self {
        thread_local! {
            static COMPRESSOR: RefCell<Option<zstd::bulk::Compressor<'static>>> =
                RefCell::new(zstd::bulk::Compressor::new(1).ok());
        }
        let plain = message.encode_to_vec();
        let compress = || COMPRESSOR.with_borrow_mut(|zstd| zstd.as_mut()?.compress(&plain).ok());
        Self::new(match (plain.len() >= COMPRESS_FROM_BYTES).then(compress).flatten() {
            Some(compressed) => [&[ZSTD], compressed.as_slice()].concat(),
            None => [&[PLAIN], plain.as_slice()].concat(),
        })
    }

    fn unpack<M: Message + Default>(&self) -> Option<M> {
        match self.data.split_first()? {
            (&PLAIN, plain) => M::decode(plain).ok(),
            (&ZSTD, compressed) => {
                let mut plain = Vec::new();
                let reader = zstd::Decoder::with_buffer(compressed).ok()?;
                reader.take(MAX_UNPACKED_BYTES).read_to_end(&mut plain).ok()?;
                M::decode(plain.as_slice()).ok()
            }
            _ => None,
        }
    }
}

fn machine(index: u32) -> Option<Machine> {
    index.try_into().ok().map(Machine)
}

/// What every kind of job record has. Due dates are stored as differences, which are often small.
#[derive(Message)]
struct Traits {
    /// Bit 0: the machine, where it is one of two. Bits 1 and 2: the kind of due date. Bits 3 and 4: the ending.
    #[prost(bytes = "vec", tag = "1")]
    flags: Vec<u8>,
    #[prost(sint64, repeated, tag = "2")]
    due_steps: Vec<i64>,
}

impl Traits {
    fn of(jobs: impl Iterator<Item = (Machine, Due, Option<Ending>)>) -> Self {
        let mut previous = 0;
        let (flags, due_steps) = jobs
            .map(|(machine, due, ending)| {
                let (kind, value) = match due {
                    Due::Never => (0, previous),
                    Due::Slots(slots) => (1, slots),
                    Due::Time(time) => (2, time.0),
                };
                let ending = match ending {
                    None => 0,
                    Some(Ending::Cancelled) => 1,
                    Some(Ending::Scrapped) => 2,
                    Some(Ending::Done) => 3,
                };
                let step = value.wrapping_sub(std::mem::replace(&mut previous, value));
                ((machine.0 % 2) as u8 | kind << 1 | ending << 3, step)
            })
            .unzip();
        Self { flags, due_steps }
    }

    fn jobs(&self) -> impl Iterator<Item = (Machine, Due, Option<Ending>)> {
        let mut value = 0_i64;
        self.flags.iter().zip(&self.due_steps).map_while(move |(&flags, &step)| {
            value = value.wrapping_add(step);
            let dues = [Due::Never, Due::Slots(value), Due::Time(Time(value))];
            let endings =
                [None, Some(Ending::Cancelled), Some(Ending::Scrapped), Some(Ending::Done)];
            let flags = usize::from(flags);
            Some((Machine(flags as u16 & 1), *dues.get(flags >> 1 & 3)?, *endings.get(flags >> 3)?))
        })
    }
}
