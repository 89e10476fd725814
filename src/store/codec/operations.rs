//! Where a plan's operations are: a grid for two busy machines with one-slot operations, or a list.

use prost::Message;

use crate::cell::{Lane, Machine, Placement, Plan};

const PAIR: [Machine; 2] = [Machine(0), Machine(1)];

/// The operations in order of start.
#[derive(Message)]
pub struct Listed {
    #[prost(uint32, repeated, tag = "1")]
    machines: Vec<u32>,
    #[prost(uint32, repeated, tag = "2")]
    entries: Vec<u32>,
    /// From the start of the one before.
    #[prost(uint64, repeated, tag = "3")]
    start_steps: Vec<u64>,
    #[prost(uint64, repeated, tag = "4")]
    lengths: Vec<u64>,
    #[prost(uint64, repeated, tag = "5")]
    changeovers: Vec<u64>,
}

/// At `2 * offset + machine`: the entry plus one, or 0 when idle, XOR the same for the other machine
/// a slot earlier. A job that runs on without a wait is all zeros.
pub fn grid(plan: &Plan) -> Option<Vec<u32>> {
    let lanes = PAIR.map(|machine| plan.lane(machine));
    let slots = lanes
        .iter()
        .filter_map(|lane| lane.range(0..lane.len()).next_back())
        .map(|last| last.end)
        .max();
    let is_dense = slots.unwrap_or(0) <= (lanes[0].len() + lanes[1].len()) as i64;
    let others_idle =
        plan.places().filter(|it| !PAIR.contains(it)).all(|it| plan.lane(it).len() == 0);
    if !(is_dense && others_idle) {
        return None;
    }
    let mut grid = vec![0; 2 * slots.unwrap_or(0) as usize];
    for (side, lane) in lanes.iter().enumerate() {
        let Lane::OneSlot(operations) = lane else { return None };
        for operation in operations {
            grid[2 * operation.start as usize + side] = operation.entry + 1;
        }
    }
    for position in (2..grid.len()).rev() {
        grid[position] ^= grid[(position ^ 1) - 2];
    }
    Some(grid)
}

pub fn in_grid(mut grid: Vec<u32>) -> impl Iterator<Item = Placement> {
    grid.truncate(grid.len() / 2 * 2);
    for position in 2..grid.len() {
        grid[position] ^= grid[(position ^ 1) - 2];
    }
    let slots = (grid.len() / 2) as u32;
    Placement::in_grid(slots, PAIR, move |side, slot| grid[2 * slot as usize + side].checked_sub(1))
}

impl Listed {
    pub fn of(plan: &Plan) -> Self {
        let (mut listed, mut last_start) = (Self::default(), 0);
        for (machine, _, operation) in plan.in_order(|_| 0..usize::MAX) {
            listed.machines.push(machine.0.into());
            listed.entries.push(operation.entry);
            listed.start_steps.push(
                (operation.start - std::mem::replace(&mut last_start, operation.start)) as u64,
            );
            listed.lengths.push((operation.end - operation.start) as u64);
            listed.changeovers.push(operation.changeover as u64);
        }
        listed
    }

    /// Ends early at a value that is missing or out of range, which leaves the plan incomplete.
    pub fn placements(&self) -> impl Iterator<Item = Placement> {
        let mut start = 0_i64;
        (0..self.entries.len()).map_while(move |index| {
            start = start.checked_add_unsigned(*self.start_steps.get(index)?)?;
            Some(Placement {
                machine: super::machine(*self.machines.get(index)?)?,
                entry: self.entries[index],
                slots: start..start.checked_add_unsigned(*self.lengths.get(index)?)?,
                changeover: (*self.changeovers.get(index)?).try_into().ok()?,
            })
        })
    }
}
