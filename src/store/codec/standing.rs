//! The last standing of jobs that left the plan.

use prost::Message;

use super::{Blob, Traits};
use crate::cell::{Due, Fate, Finish, Machine, Revision, Sequence, Slot, Standing, Time};

#[derive(Message)]
struct Columns {
    /// The machine is the lowest bit of that of the job's last operation.
    #[prost(message, required, tag = "1")]
    traits: Traits,
    #[prost(message, repeated, tag = "2")]
    jobs: Vec<StoredJob>,
}

#[derive(Message)]
struct StoredJob {
    #[prost(uint32, tag = "1")]
    index: u32,
    #[prost(int64, tag = "2")]
    revision: i64,
    #[prost(uint32, tag = "3")]
    released: u32,
    #[prost(sint64, optional, tag = "4")]
    due_slot: Option<i64>,
    #[prost(int64, tag = "5")]
    completion: i64,
    #[prost(sint64, optional, tag = "6")]
    completion_time: Option<i64>,
    #[prost(int64, tag = "7")]
    sequence: i64,
    /// The machine's other bits.
    #[prost(uint32, tag = "8")]
    machine_pair: u32,
    /// For a due date in slots.
    #[prost(sint64, optional, tag = "9")]
    due_time: Option<i64>,
}

pub fn encode_standings(standings: &[Standing]) -> Blob {
    let traits = Traits::of(standings.iter().map(|job| match job.fate {
        Fate::Finishes(finish) => (finish.machine, job.due, None),
        Fate::Ended(ending) => (Machine(0), job.due, Some(ending)),
        Fate::Unplanned | Fate::Held => (Machine(0), job.due, None),
    }));
    let stored = |job: &Standing| StoredJob {
        index: job.index,
        revision: job.revision.0,
        released: job.released,
        due_slot: job.due_slot.map(|slot| slot.0),
        due_time: job.due_time.filter(|_| matches!(job.due, Due::Slots(_))).map(|time| time.0),
        completion: job.finish().map_or(0, |finish| finish.completion.0),
        completion_time: job.finish().and_then(|finish| Some(finish.time?.0)),
        sequence: job.finish().map_or(0, |finish| finish.sequence.0),
        machine_pair: job.finish().map_or(0, |finish| u32::from(finish.machine.0) / 2),
    };
    Blob::pack(&Columns { traits, jobs: standings.iter().map(stored).collect() })
}

pub fn decode_standings(blob: &Blob) -> Option<Vec<Standing>> {
    let columns: Columns = blob.unpack()?;
    let mut traits = columns.traits.jobs();
    let standing = |job: &StoredJob| {
        let (machine, due, ending) = traits.next()?;
        let finish = Finish {
            completion: Slot(job.completion),
            time: job.completion_time.map(Time),
            machine: super::machine(job.machine_pair.checked_mul(2)? + u32::from(machine.0))?,
            sequence: Sequence(job.sequence),
        };
        Some(Standing {
            index: job.index,
            revision: Revision(job.revision),
            released: job.released,
            due,
            due_slot: job.due_slot.map(Slot),
            due_time: if let Due::Time(time) = due { Some(time) } else { job.due_time.map(Time) },
            fate: ending.map_or(Fate::Finishes(finish), Fate::Ended),
        })
    };
    columns.jobs.iter().map(standing).collect()
}
