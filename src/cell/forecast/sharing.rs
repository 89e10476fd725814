//! When a forecast's operations get the resources that they share. It follows the rule for sending: an
//! operation starts once there is one to spare for it beside those that the plan starts sooner.

use crate::cell::{Roster, Ruler, Station, WorkingTime};

/// After so many changes of shift with no room, an operation is taken to find some.
const MOST_TRIES: usize = 10_000;

/// In microseconds of working time.
pub struct Sharing<'a> {
    /// For each resource: the last operation on each machine that needs it, with its end.
    holders: Vec<Vec<(Station<'a>, i64)>>,
    /// For each resource: how many are present in the period that was last asked about.
    counts: Vec<(std::ops::Range<i64>, u32)>,
}

impl<'a> Sharing<'a> {
    pub fn new(roster: &Roster) -> Self {
        let count = roster.resources.len();
        Self { holders: vec![Vec::new(); count], counts: vec![(0..0, 0); count] }
    }

    pub fn hold(&mut self, roster: &Roster, station: Station<'a>, end: i64) {
        for resource in roster.needs(station) {
            self.holders[resource].retain(|(other, _)| other.machine != station.machine);
            self.holders[resource].push((station, end));
        }
    }

    /// The first moment from `from` on at which the station can work and has all that it needs.
    pub fn first_room(
        &mut self,
        working: &mut WorkingTime,
        ruler: &mut Ruler,
        station: Station,
        mut from: i64,
    ) -> i64 {
        let roster = working.off_hours().roster.clone();
        let needs = roster.needs(station);
        for _ in (0..MOST_TRIES).take_while(|_| !needs.is_empty()) {
            from = working.run(station, from, 1).start;
            let mut later = from;
            for &resource in &needs {
                let (present, mut change) = self.present(&roster, resource, ruler, from);
                let mut in_use = 0;
                for &(holder, end) in self.holders[resource].iter().filter(|it| it.1 > from) {
                    let pauses = working.off_within(holder, from..end).stretches();
                    let next = pauses.get(pauses.partition_point(|pause| pause.end <= from));
                    let lets_go = next.map_or(end, |pause| pause.start.min(end));
                    if lets_go > from {
                        (in_use, change) = (in_use + 1, change.min(lets_go));
                    }
                }
                if in_use >= present && change < i64::MAX {
                    later = later.max(change);
                }
            }
            if later == from {
                break;
            }
            from = later;
        }
        from
    }

    /// How many there are, and until when.
    fn present(
        &mut self,
        roster: &Roster,
        resource: usize,
        ruler: &mut Ruler,
        at: i64,
    ) -> (u32, i64) {
        let (period, count) = &mut self.counts[resource];
        if !period.contains(&at) {
            let time = ruler.time_after(at + 1) + -1;
            let (present, until) = roster.resources[resource].at(&ruler.calendar().zone(), time);
            (*period, *count) =
                (at..until.map_or(i64::MAX, |it| ruler.micros_by(it).max(at + 1)), present);
        }
        (*count, period.end)
    }
}
