//! Picks, among the optimal schedules, one that finishes jobs one after another.
//!
//! Label order advances all jobs of one due date together, so they all finish at the end. Here each
//! job gets an earlier, staggered deadline that is never worse for it than the plain schedule, and
//! the bucket scheduler runs again on those.

use super::bound::Bound;
use super::sweep::{self, Route, Sweep, Waiting, sort_by_key};
use super::{Job, Schedule};

pub(super) fn tighten(jobs: &[Job], mut plain: Schedule) -> Schedule {
    let stock = sweep::stock(jobs);
    if stock.is_empty() {
        // Only stock work can need the plain schedule again.
        plain.grid = Vec::new();
    }
    let dated = stagger(dated_targets(jobs, &plain));
    let operation_count = jobs.iter().map(|job| job.operation_count as usize).sum();
    let schedule = |dated, stock| {
        let mut sweep = Sweep::new(jobs.len(), operation_count);
        sweep.run(dated);
        sweep.run(stock);
        sweep.finish(plain.proof)
    };
    if stock.is_empty() {
        return schedule(dated, stock);
    }

    // Stock work takes what slots are left, so its end is known only by trying.
    [stagger(stock_targets(jobs, operation_count)), stock]
        .into_iter()
        .map(|stock| schedule(dated.clone(), stock))
        .find(|tightened| tightened.makespan() <= plain.makespan())
        .unwrap_or(plain)
}

/// A job and the room that it has to move.
#[derive(Clone, Copy)]
struct Target {
    /// The due date until the jobs are sorted; then the larger machine load up to this job.
    rank: i64,
    job: u32,
    route: Route,
    /// A completion that all jobs can reach together.
    reached: u32,
    /// The latest completion that keeps the promises. At least `reached`.
    cap: u32,
}

impl Target {
    fn deadline(&self, slack: u32) -> u32 {
        (self.rank as u32 + slack).max(self.route.length()).min(self.cap)
    }
}

fn dated_targets(jobs: &[Job], plain: &Schedule) -> Vec<Target> {
    let dated = || {
        (0..)
            .zip(jobs.iter().zip(&plain.completions))
            .filter_map(|(index, (job, &reached))| Some((index, job, job.due?, reached)))
    };
    let end = dated().map(|(.., reached)| reached).max().unwrap_or(0);
    let max_lateness = plain.max_lateness().unwrap_or(0);
    let mut targets = Vec::with_capacity(jobs.len());
    targets.extend(dated().map(|(index, job, due, reached)| Target {
        rank: due,
        job: index,
        route: Route::of(job),
        reached,
        cap: (due + max_lateness).min(due.max(reached.into())).min(end.into()) as u32,
    }));
    targets
}

/// Stock work as if it had the cell to itself.
fn stock_targets(jobs: &[Job], operation_count: usize) -> Vec<Target> {
    let mut sweep = Sweep::new(jobs.len(), operation_count);
    sweep.run(sweep::stock(jobs));
    let alone = sweep.finish(None);
    (0..)
        .zip(jobs.iter().zip(&alone.completions))
        .filter(|(_, (job, _))| job.due.is_none())
        .map(|(index, (job, &reached))| Target {
            rank: 0,
            job: index,
            route: Route::of(job),
            reached,
            cap: alone.makespan(),
        })
        .collect()
}

/// Gives each job, in order of due date and length, the load up to it plus a common slack.
fn stagger(mut targets: Vec<Target>) -> Vec<Waiting> {
    sort_by_key(&mut targets, |target| target.rank);
    for tied in targets.chunk_by_mut(|left, right| left.rank == right.rank) {
        sort_by_key(tied, |target| target.route.length().into());
    }
    let mut loads = [0; 2];
    for target in &mut targets {
        let (first, length) = (target.route.first_machine() as usize, target.route.length());
        loads[first] += length.div_ceil(2);
        loads[1 - first] += length / 2;
        target.rank = loads[0].max(loads[1]).into();
    }
    let slack = least_slack(&targets);
    let staggered =
        |target: &Target| Waiting::new(target.job, target.route, target.deadline(slack).into());
    targets.iter().map(staggered).collect()
}

/// The least slack whose deadlines can all be met.
fn least_slack(targets: &[Target]) -> u32 {
    let needed = |target: &Target| target.reached.saturating_sub(target.rank as u32);
    let mut enough = targets.iter().map(needed).max().unwrap_or(0);
    let (mut least, mut misses) = (0, 0_u32);
    let mut bound = Bound::default();
    while least < enough {
        // A miss by `n` slots needs at least `n` more slack, and that is often the answer.
        let stride = 4_u32.saturating_pow(misses.saturating_sub(1)) - 1;
        let slack = least + stride.min((enough - least) / 2);
        match bound.excess(targets.iter().map(|target| (target.route, target.deadline(slack)))) {
            0 => enough = slack,
            excess => (least, misses) = (slack + excess, misses + 1),
        }
    }
    enough
}
