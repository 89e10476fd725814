//! The parts that a plan's assemblies wait for.

use prost::Message;

use crate::cell::{BatchNumber, Ending, JobRef, Link};

#[derive(Message)]
pub struct StoredLink {
    #[prost(int64, tag = "1")]
    batch: i64,
    #[prost(uint32, tag = "2")]
    index: u32,
    #[prost(uint32, tag = "3")]
    operation: u32,
    #[prost(int64, optional, tag = "4")]
    part_batch: Option<i64>,
    #[prost(uint32, tag = "5")]
    part_index: u32,
    #[prost(bool, tag = "6")]
    is_cancelled: bool,
    #[prost(bool, tag = "7")]
    is_scrapped: bool,
    #[prost(int64, tag = "8")]
    rest_slots: i64,
}

impl StoredLink {
    pub fn of(&Link { assembly, operation, part, lost, rest_slots }: &Link) -> Self {
        Self {
            batch: assembly.batch.0,
            index: assembly.index,
            operation,
            part_batch: part.map(|part| part.batch.0),
            part_index: part.map_or(0, |part| part.index),
            is_cancelled: lost == Some(Ending::Cancelled),
            is_scrapped: lost == Some(Ending::Scrapped),
            rest_slots,
        }
    }

    pub fn read(&self) -> Option<Link> {
        let job = |batch, index| JobRef { batch: BatchNumber(batch), index };
        let scrapped = self.is_scrapped.then_some(Ending::Scrapped);
        (self.operation > 0).then_some(Link {
            assembly: job(self.batch, self.index),
            operation: self.operation,
            part: self.part_batch.map(|batch| job(batch, self.part_index)),
            lost: scrapped.or(self.is_cancelled.then_some(Ending::Cancelled)),
            rest_slots: self.rest_slots,
        })
    }
}
