//! A steady replan for the bucket scheduler's shape, which stays optimal.
//!
//! A fresh schedule gives the least maximum lateness. Some jobs are pinned to their slots in it, and
//! the others run around those in the order in hand. A job that then ends too late is pinned too.
//! With every job pinned the result is the fresh schedule, so there is always an answer.

use super::{Aim, Hand};
use crate::shop::price::SLOT;
use crate::{self as solver, Error, Job, Schedule};

/// Each round places every operation, so a large problem gets fewer.
const OPERATIONS_PLACED: usize = 3_000_000;
const LEAST_ROUNDS: usize = 3;
/// Up to this size, jobs are pinned one at a time, which moves the fewest.
const FEW_OPERATIONS: usize = 1500;
const MANY_OPERATIONS: usize = 50_000;

/// Positions in a grid are `2 * slot + side`.
struct Replan<'a> {
    jobs: &'a [Job],
    fresh: &'a Schedule,
    hand: &'a Hand,
    /// The shop's machine on each side.
    machines: [usize; 2],
    /// For each job, its operations in hand.
    counts: &'a [u32],
    rounds_left: usize,
}

/// The priced tardiness, the makespan and the moves.
type Cost = (i128, u32, usize);

pub fn replan(
    jobs: &[Job],
    machines: [usize; 2],
    hand: &Hand,
    aim: Aim,
) -> Result<(Schedule, usize), Error> {
    let counts = hand.counts(jobs.len());
    let operations: usize = jobs.iter().map(|job| job.operation_count as usize).sum();
    let rounds = (OPERATIONS_PLACED / operations).max(LEAST_ROUNDS);
    let from = |fresh| Replan { jobs, fresh, hand, machines, counts: &counts, rounds_left: rounds };
    let checked = |(schedule, moved): (Schedule, usize)| {
        Ok(schedule.check(jobs).map(|()| (schedule, moved))?)
    };

    // Tightening takes most of a solve, and a large plan in hand is tight already.
    let is_small_change =
        hand.operations.len() >= MANY_OPERATIONS.max(operations - operations / 100);
    let plain =
        (is_small_change && aim != Aim::Improve).then(|| solver::solve_plain(jobs)).transpose()?;
    if let Some(steady) = plain.as_ref().and_then(|plain| from(plain).first_optimal()) {
        return checked(steady);
    }
    let fresh = solver::solve(jobs)?;
    match from(&fresh).best(aim) {
        (Some(schedule), moved) => checked((schedule, moved)),
        (None, moved) => Ok((fresh, moved)),
    }
}

impl Replan<'_> {
    /// No schedule if none is better than the fresh one.
    fn best(&mut self, aim: Aim) -> (Option<Schedule>, usize) {
        let price = aim.price(1);
        let cost = |replan: &Self, schedule: &Schedule, moved: usize| -> Cost {
            (replan.tardiness(schedule) + price.of(moved), schedule.makespan(), moved)
        };
        let (least_tardiness, mut best) = (self.tardiness(self.fresh), None::<(Cost, Schedule)>);
        for mut pinned in self.first_pins() {
            for spares_every_job in [false, true] {
                let Some(schedule) = self.settle(&mut pinned, spares_every_job) else { break };
                let moved = self.moved_by_pins(&schedule, &pinned);
                let cost = cost(self, &schedule, moved);
                if moved == 0
                    && (aim == Aim::Keep || (!price.is_free() && cost.0 <= least_tardiness))
                {
                    return (Some(schedule), 0);
                }
                if best.as_ref().is_none_or(|(least, _)| cost < *least) {
                    best = Some((cost, schedule));
                }
            }
        }
        let anew = cost(self, self.fresh, self.moved(self.fresh));
        match best.filter(|(cost, _)| *cost <= anew) {
            Some(((.., moved), schedule)) => (Some(schedule), moved),
            None => (None, anew.2),
        }
    }

    fn first_optimal(&mut self) -> Option<(Schedule, usize)> {
        let mut pinned = self.first_pins().swap_remove(0);
        let schedule = self.settle(&mut pinned, false)?;
        let moved = self.moved_by_pins(&schedule, &pinned);
        Some((schedule, moved))
    }

    /// The new dated jobs; those and the changed ones; or none, so that new jobs fill idle slots.
    fn first_pins(&self) -> Vec<Vec<bool>> {
        let is_new = |(job, &count): (&Job, &u32)| count == 0 && job.due.is_some();
        let new: Vec<_> = self.jobs.iter().zip(self.counts).map(is_new).collect();
        let mut changed = new.clone();
        self.hand.changed_jobs.iter().for_each(|&job| changed[job as usize] = true);
        let none = new.contains(&true).then(|| vec![false; new.len()]);
        let changed = (changed != new).then_some(changed);
        [new].into_iter().chain(changed).chain(none).collect()
    }

    /// Pins jobs until the schedule is optimal and, if asked, no job is more tardy than in the fresh one.
    fn settle(&mut self, pinned: &mut [bool], spares_every_job: bool) -> Option<Schedule> {
        let optimum = self.fresh.max_lateness().unwrap_or(0);
        loop {
            self.rounds_left = self.rounds_left.checked_sub(1)?;
            let schedule = self.lay(pinned);
            let excess = |position: usize| {
                let job = &self.jobs[position];
                let fresh = job.lateness(self.fresh.completions[position])?;
                let allowed = if spares_every_job { optimum.min(fresh.max(0)) } else { optimum };
                let excess = job.lateness(schedule.completions[position])? - allowed;
                (excess > 0).then_some((excess, position))
            };
            let mut too_late: Vec<_> = (0..self.jobs.len()).filter_map(excess).collect();
            let Some(&worst) = too_late.iter().max() else { return Some(schedule) };
            if self.hand.operations.len() <= FEW_OPERATIONS {
                too_late = vec![worst];
            }
            too_late.into_iter().for_each(|(_, job)| pinned[job] = true);
        }
    }

    fn lay(&self, pinned: &[bool]) -> Schedule {
        let keep_pinned =
            |&cell: &u32| if cell > 0 && pinned[cell as usize - 1] { cell } else { 0 };
        let mut around = Layout::new(self.jobs, self.fresh.grid.iter().map(keep_pinned).collect());
        let mut left = self.counts.to_vec();
        for job in self.hand.operations.iter().map(|held| held.job as usize) {
            // An operation that came back for a retry goes just before its successor.
            let new = self.jobs[job].operation_count.saturating_sub(left[job]);
            left[job] = u32::MAX;
            (0..=new).filter(|_| !pinned[job]).for_each(|_| around.append(job));
        }
        // Laid again in the same order, the pinned jobs leave no needless idle slots before them.
        let mut layout = Layout::new(self.jobs, vec![0; around.grid.len()]);
        around
            .grid
            .iter()
            .filter(|&&cell| cell > 0)
            .for_each(|&cell| layout.append(cell as usize - 1));

        let is_left = |&job: &usize| self.counts[job] == 0 && !pinned[job];
        let mut others: Vec<_> = (0..self.jobs.len()).filter(is_left).collect();
        others.sort_by_key(|&job| self.jobs[job].due.unwrap_or(i64::MAX));
        layout.fill(&others);
        let completions: Vec<_> = layout.earliest.iter().map(|position| position / 2).collect();
        layout.grid.resize(2 * completions.iter().max().map_or(0, |&last| last as usize), 0);
        Schedule { grid: layout.grid, completions, proof: self.fresh.proof }
    }

    fn tardiness(&self, schedule: &Schedule) -> i128 {
        let jobs = self.jobs.iter().zip(&schedule.completions);
        jobs.filter_map(|(job, &end)| job.lateness(end))
            .map(|late| SLOT * i128::from(late.max(0)))
            .sum()
    }

    fn moved_by_pins(&self, schedule: &Schedule, pinned: &[bool]) -> usize {
        let is_in_order =
            pinned.iter().zip(self.counts).all(|(&pinned, &count)| !pinned || count == 0);
        if is_in_order { 0 } else { self.moved(schedule) }
    }

    fn moved(&self, schedule: &Schedule) -> usize {
        // Operations in hand are numbered job by job. Each has the one before it and its machine.
        let mut total = 0;
        let firsts: Vec<_> = self.counts.iter().map(|count| (total, total += count).0).collect();
        let (mut next, mut places) = (firsts.clone(), vec![(u32::MAX, 0); total as usize]);
        let mut last = foldhash::HashMap::default();
        for held in &self.hand.operations {
            let number = &mut next[held.job as usize];
            let behind = last.insert(held.machine, *number).unwrap_or(u32::MAX);
            places[*number as usize] = (behind, held.machine);
            *number += 1;
        }
        let (mut last, mut moved) = ([u32::MAX; 2], 0);
        for operation in schedule.operations() {
            let (job, side) = (operation.job, operation.machine.index());
            let new = self.jobs[job].operation_count - self.counts[job];
            if let Some(number) = (operation.number - 1).checked_sub(new).map(|it| firsts[job] + it)
            {
                let place =
                    (std::mem::replace(&mut last[side], number), self.machines[side] as u32);
                moved += usize::from(places[number as usize] != place);
            }
        }
        moved
    }
}

/// A grid being filled.
struct Layout<'a> {
    jobs: &'a [Job],
    grid: Vec<u32>,
    /// For each job, the first position that its next operation may take.
    earliest: Vec<u32>,
    /// For each side, the position after the operation that was appended last.
    ends: [u32; 2],
}

impl<'a> Layout<'a> {
    fn new(jobs: &'a [Job], grid: Vec<u32>) -> Self {
        let earliest = jobs.iter().map(|job| job.first_machine as u32).collect();
        Self { jobs, grid, earliest, ends: [0, 1] }
    }

    #[inline]
    fn append(&mut self, job: usize) {
        let side = self.earliest[job] as usize % 2;
        let mut position = self.earliest[job].max(self.ends[side]);
        while self.is_taken(position) {
            position += 2;
        }
        self.ends[side] = position + 2;
        self.put(job, position);
    }

    /// Gives each operation of the jobs the first idle slot that it can have.
    fn fill(&mut self, jobs: &[usize]) {
        // From a position that is taken, where to look next. Each search shortens the way.
        let mut skips = Vec::new();
        for &job in jobs {
            for _ in 0..self.jobs[job].operation_count {
                skips.extend((skips.len()..self.grid.len()).map(|position| position as u32 + 2));
                let mut position = self.earliest[job];
                while self.is_taken(position) {
                    let next = skips[position as usize];
                    if self.is_taken(next) {
                        skips[position as usize] = skips[next as usize];
                    }
                    position = skips[position as usize];
                }
                self.put(job, position);
            }
        }
    }

    #[inline]
    fn is_taken(&self, position: u32) -> bool {
        self.grid.get(position as usize).is_some_and(|&cell| cell > 0)
    }

    #[inline]
    fn put(&mut self, job: usize, position: u32) {
        if position as usize >= self.grid.len() {
            self.grid.resize(position as usize + 2, 0);
        }
        self.grid[position as usize] = job as u32 + 1;
        self.earliest[job] = (position ^ 1) + 2;
    }
}
