//! Against every possible schedule of tiny shops, timed a slot at a time.

use crate::support::*;

#[derive(Clone)]
struct State {
    /// When each machine is free, and its family.
    machines: Vec<(i64, Option<u32>)>,
    /// Each job's steps done, and the end of the last.
    jobs: Vec<(usize, i64)>,
}

fn changeover(machine: &Machine, from: Option<u32>, to: Option<u32>) -> i64 {
    if from.is_none() || to.is_none() {
        return 0;
    }
    let matches = |side: Option<u32>, family| side.map_or(from != to, |_| side == family);
    let rules =
        machine.changeovers.iter().filter(|rule| matches(rule.from, from) && matches(rule.to, to));
    rules.max_by_key(|rule| (rule.to.is_some(), rule.from.is_some())).map_or(0, |rule| rule.slots)
}

/// The maximum lateness, total tardiness and makespan.
type Cost = (Option<i64>, i64, i64);

fn cost(shop: &Shop, state: &State) -> Cost {
    let ends = || shop.jobs.iter().zip(&state.jobs).filter(|(_, (done, _))| *done > 0);
    let latenesses = || ends().filter_map(|(job, (_, end))| Some(end - job.due?));
    let makespan = ends().map(|(_, &(_, end))| end).max().unwrap_or(0);
    (latenesses().max(), latenesses().map(|lateness| lateness.max(0)).sum(), makespan)
}

/// Tries every order in which operations can start, and every alternative.
fn explore(shop: &Shop, state: &State, last_start: i64, best: &mut Option<Cost>) {
    let so_far = cost(shop, state);
    if best.is_some_and(|best| so_far >= best) {
        return;
    }
    let mut is_whole = true;
    for (index, job) in shop.jobs.iter().enumerate() {
        let (done, end) = state.jobs[index];
        let Some(step) = job.steps.get(done) else { continue };
        is_whole = false;
        let ready = if done == 0 { job.release } else { end + job.steps[done - 1].wait };
        for alternative in &step.alternatives {
            let (machine, (free, family)) =
                (&shop.machines[alternative.machine], state.machines[alternative.machine]);
            let work = alternative.duration + changeover(machine, family, step.family);
            let working = (ready.max(free)..)
                .filter(|slot| !machine.off.iter().any(|off| off.contains(slot)));
            let slots: Vec<_> = working.take(work as usize).collect();
            if slots[0] >= last_start {
                let (mut next, end) = (state.clone(), slots[slots.len() - 1] + 1);
                next.machines[alternative.machine] = (end, step.family.or(family));
                next.jobs[index] = (done + 1, end);
                explore(shop, &next, slots[0], best);
            }
        }
    }
    if is_whole {
        *best = Some(so_far);
    }
}

fn optimum(shop: &Shop) -> Cost {
    let machines = shop.machines.iter().map(|machine| (0, machine.family)).collect();
    let mut best = None;
    explore(shop, &State { machines, jobs: vec![(0, 0); shop.jobs.len()] }, 0, &mut best);
    best.unwrap()
}

/// Whether the search found the least maximum lateness, met all three goals, and met its bound.
fn judge(seed: u64) -> [bool; 3] {
    let rng = &mut fastrand::Rng::with_seed(seed);
    let (jobs, most_steps) = [(2, 4), (3, 3), (4, 2)][seed as usize % 3];
    let shop = Shop::random(rng, 2 + seed as usize % 2, jobs, most_steps);
    let (schedule, best) = (shop.solve(), optimum(&shop));
    let figures = schedule.figures();
    let found = (figures.max_lateness, figures.total_tardiness, figures.makespan);
    assert!(schedule.proof().map(|proof| proof.lower_bound) <= best.0, "seed {seed}");
    assert!(found >= best, "seed {seed}: {found:?} beats {best:?}");
    [found.0 == best.0, found == best, schedule.is_optimal()]
}

#[test]
fn the_bound_is_never_above_the_optimum_and_the_search_nearly_always_reaches_it() {
    const SHOPS: u64 = 2000;
    let later = std::thread::spawn(|| (SHOPS / 2..SHOPS).map(judge).collect::<Vec<_>>());
    let mut verdicts: Vec<_> = (0..SHOPS / 2).map(judge).collect();
    verdicts.extend(later.join().unwrap());
    let [least_lateness, all_three_goals, proven] =
        [0, 1, 2].map(|goal| verdicts.iter().filter(|met| met[goal]).count() as u64);
    println!(
        "of {SHOPS}: {least_lateness} least lateness, {all_three_goals} all goals, {proven} proven"
    );
    assert!(least_lateness * 100 >= SHOPS * 99, "{least_lateness}");
    assert!(all_three_goals * 100 >= SHOPS * 98, "{all_three_goals}");
    assert!(proven * 2 >= SHOPS, "{proven}");
}
