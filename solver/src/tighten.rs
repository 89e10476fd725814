//! Picks, among the optimal schedules, one that finishes jobs one after another.
//!
//! Label order advances all jobs of one due date together, so they all finish at the end. Here each
//! job gets an earlier, staggered deadline that is never worse for it than the plain schedule, and
//! the bucket scheduler runs again on those.

use super::bound::Bound;
use super::sweep::{self, Finished, Route, Sweep, Waiting};
use super::{Job, Schedule};

/// `dated` are the dated jobs in the order in which the plain schedule finished them.
pub(super) fn tighten(jobs: &[Job], plain: Schedule, mut dated: Vec<Target>) -> Schedule {
    let operation_count = jobs.iter().map(|job| job.operation_count as usize).sum();
    let (proof, max_lateness) = (plain.proof, plain.max_lateness().unwrap_or(0));
    let schedule = |dated, stock| {
        let mut sweep = Sweep::new(jobs.len(), operation_count);
        sweep.run(dated, drop);
        sweep.run(stock, drop);
        Schedule { proof, ..sweep.finish() }
    };
    let end = last_completion(&dated);
    for target in &mut dated {
        let due = target.rank;
        target.cap =
            (due + max_lateness).min(due.max(target.reached.into())).min(end.into()) as u32;
    }
    if dated.len() == jobs.len() {
        drop(plain);
        return schedule(stagger(dated), Vec::new());
    }

    // Stock work takes what slots are left, so its end is known only by trying.
    let (dated, stock) = (stagger(dated), sweep::stock(jobs));
    let mut alone = Vec::with_capacity(stock.len());
    Sweep::new(jobs.len(), operation_count).run(stock.clone(), |job| alone.push(Target::from(job)));
    let end = last_completion(&alone);
    alone.iter_mut().for_each(|target| target.cap = end);
    [stagger(alone), stock]
        .into_iter()
        .map(|stock| schedule(dated.clone(), stock))
        .find(|tightened| tightened.makespan() <= plain.makespan())
        .unwrap_or(plain)
}

/// A job and the room that it has to move.
#[derive(Clone, Copy)]
pub(super) struct Target {
    /// At first the due date; then the larger machine load up to this job.
    rank: i64,
    job: u32,
    route: Route,
    /// A completion that all jobs can reach together.
    reached: u32,
    /// The latest completion that keeps the promises. At least `reached`.
    cap: u32,
}

impl From<Finished> for Target {
    fn from(Finished { job, route, due, completion }: Finished) -> Self {
        Self { rank: due, job, route, reached: completion, cap: completion }
    }
}

impl Target {
    fn deadline(&self, slack: u32) -> u32 {
        (self.rank as u32 + slack).max(self.route.length()).min(self.cap)
    }
}

fn last_completion(targets: &[Target]) -> u32 {
    targets.iter().map(|target| target.reached).max().unwrap_or(0)
}

/// Gives each job, in order of due date and length, the load up to it plus a common slack.
fn stagger(mut targets: Vec<Target>) -> Vec<Waiting> {
    let mut loads = [0; 2];
    for target in &mut targets {
        let (first, length) = (target.route.first_machine(), target.route.length());
        loads = [loads[0] + (length + 1 - first) / 2, loads[1] + (length + first) / 2];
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
    // What some of the jobs need, all of them need too, and it is found much faster.
    let sample = &targets[..targets.len() / 16];
    let mut least = if sample.len() >= 16 && enough > 0 { least_slack(sample) } else { 0 };
    let mut misses = 0_u32;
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
