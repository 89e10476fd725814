//! Recounting the slots in which operations work, and the resources that they hold there.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Replayed, Violation};
use crate::shop::{Operation, Resource};

/// One resource.
pub struct Ledger {
    count: i64,
    /// From each slot on, how many are present.
    present: BTreeMap<i64, i64>,
    /// These two have by how much the number changes in a slot.
    held: BTreeMap<i64, i64>,
    booked: BTreeMap<i64, i64>,
}

impl Ledger {
    pub fn new(resource: &Resource) -> Self {
        let (mut present, mut held, count) =
            (BTreeMap::new(), BTreeMap::new(), i64::from(resource.count));
        resource.absences.iter().for_each(|(slots, by)| add(&mut present, slots, -i64::from(*by)));
        resource.held.iter().for_each(|slots| add(&mut held, slots, 1));
        let mut so_far = count;
        for change in present.values_mut() {
            so_far += *change;
            *change = so_far.max(0);
        }
        Self { count, present, held, booked: BTreeMap::new() }
    }

    fn present_in(&self, slot: i64) -> i64 {
        self.present.range(..=slot).next_back().map_or(self.count, |(_, &present)| present)
    }

    /// From slot 0 and each later one in which anything changes: how many are there for the
    /// schedule, and how many it has booked.
    pub fn balances(&self) -> Vec<(i64, i64, i64)> {
        let maps = [&self.present, &self.held, &self.booked];
        let mut slots: Vec<_> =
            maps.iter().flat_map(|map| map.keys()).copied().chain([0]).collect();
        slots.sort_unstable();
        slots.dedup();
        let (mut held, mut booked) = (0, 0);
        let balance = |slot| {
            held += self.held.get(&slot).unwrap_or(&0);
            booked += self.booked.get(&slot).unwrap_or(&0);
            (slot, (self.present_in(slot) - held).max(0), booked)
        };
        slots.into_iter().map(balance).collect()
    }

    pub fn first_overbooked_slot(&self) -> Option<i64> {
        Some(self.balances().into_iter().find(|&(_, free, booked)| booked > free)?.0)
    }
}

fn add(changes: &mut BTreeMap<i64, i64>, slots: &Range<i64>, amount: i64) {
    if slots.start.max(0) < slots.end {
        *changes.entry(slots.start.max(0)).or_default() += amount;
        *changes.entry(slots.end).or_default() -= amount;
    }
}

/// Verifies that the operation works in its first and last slot and for as long as it should, and books
/// its `needs`.
pub fn book(
    ledgers: &mut [Ledger],
    needs: &[usize],
    machine: &Replayed,
    operation: Operation,
    duration: i64,
) -> Result<(), Violation> {
    let Operation { start, end, changeover, .. } = operation;
    let absent_in = |ledgers: &[Ledger], slot| {
        needs.iter().copied().find(|&it| ledgers[it].present_in(slot) == 0)
    };
    if let Some(resource) = absent_in(ledgers, start) {
        return Err(Violation::ResourceAbsent(operation, resource));
    }
    let mut worked = machine.working_slots(start, end);
    if !needs.is_empty() {
        // Between two edges, it works in all slots or in none.
        let off = &machine.off[machine.off.partition_point(|&(_, off_end, _)| off_end <= start)..];
        let off =
            off.iter().take_while(|it| it.0 < end).flat_map(|&(from, to, _)| [from, to.min(end)]);
        let counts =
            needs.iter().flat_map(|&it| ledgers[it].present.range(start..end).map(|it| *it.0));
        let mut edges: Vec<_> = off.chain(counts).chain([start, end]).collect();
        edges.sort_unstable();
        for slots in edges.windows(2).map(|pair| pair[0]..pair[1]) {
            match (machine.working_slots(slots.start, slots.end), absent_in(ledgers, slots.start)) {
                (0, _) => {}
                (paused, Some(_)) => worked -= paused,
                _ => needs.iter().for_each(|&it| add(&mut ledgers[it].booked, &slots, 1)),
            }
        }
    }
    let ends_at_work =
        machine.working_slots(end - 1, end) == 1 && absent_in(ledgers, end - 1).is_none();
    (worked == changeover + duration && ends_at_work)
        .then_some(())
        .ok_or(Violation::WrongLength(operation))
}
