use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;

use super::*;
use crate::shop::search::samples;
use crate::shop::steady::replan;
use crate::shop::{self, Machine, Step};

const EFFORT: Duration = Duration::from_millis(10);

fn options() -> Options<'static> {
    Options::new(Effort::Counted(EFFORT))
}

fn hand_of(schedule: &Schedule) -> Hand {
    Hand { quoting_effort: Some(EFFORT), ..Hand::of(schedule) }
}

fn with(problem: &Problem, jobs: &[Job]) -> Problem {
    let mut problem = problem.clone();
    jobs.iter().for_each(|job| problem.push(job.clone()));
    problem
}

fn assert_harmless(old: &Problem, before: &Schedule, after: &Schedule, seed: u64) {
    for (position, job) in old.jobs().enumerate() {
        let [before, after] = [before, after].map(|it| it.completion(position));
        let allowed =
            if job.is_expedited { before } else { job.due.map(|due| before.unwrap().max(due)) };
        assert!(allowed.is_none() || after <= allowed, "seed {seed}, job {position}");
    }
}

/// Gives the safe ends.
fn quote_and_submit(old: &Problem, new: &[Job], rng: &mut Rng, seed: u64) -> Vec<i64> {
    let before = shop::solve(old, &options()).unwrap();
    let (hand, first) = (hand_of(&before), old.job_count());
    let found = quote(&with(old, new), &hand, 0, &options()).unwrap();
    assert_harmless(old, &before, &found.safe, seed);
    let ends: Vec<_> =
        (0..new.len()).map(|it| found.safe.completion(first + it).unwrap()).collect();
    for later in [0, rng.i64(1..30)] {
        let dated =
            Vec::from_iter(new.iter().zip(&ends).map(|(job, end)| job.clone().due(end + later)));
        let (after, _) = replan(&with(old, &dated), &hand, Aim::Adapt, &options()).unwrap();
        for (job, end) in (first..).zip(&ends) {
            assert!(after.completion(job) <= Some(end + later), "seed {seed}");
        }
        if after.figures().late_job_count > 0 && after.as_exact().is_none() {
            assert_harmless(old, &before, &after, seed);
        }
        assert!(before.as_exact().is_none() || after.is_optimal(), "seed {seed}");
    }
    ends
}

#[test]
fn quoted_jobs_harm_no_other_and_are_on_time_when_they_are_submitted_for_those_dates() {
    for seed in 0..120 {
        let rng = &mut Rng::with_seed(seed);
        let mut old = samples::problem(rng, seed % 2 == 0).with_each_job(|position, job| {
            job.is_expedited = seed % 5 == 0 && position % 9 == 0;
            job.due =
                job.due.filter(|_| position % 7 > 0).map(|due| due + 40 * (position as i64 % 3));
        });
        old.set_goal([Goal::MaxLateness, Goal::Tardiness, Goal::OnTime][seed as usize % 3]);
        let new: Vec<_> = (0..rng.usize(1..4)).map(|_| samples::job(rng)).collect();
        quote_and_submit(&old, &new, rng, seed);
    }
}

#[test]
fn the_promise_holds_with_assemblies_outside_work_and_resources() {
    for seed in 0..90 {
        let rng = &mut Rng::with_seed(seed);
        let mut old = samples::tied_problem(rng, seed % 2 == 0);
        old.set_goal([Goal::MaxLateness, Goal::Tardiness, Goal::OnTime][seed as usize % 3]);
        let mut route: Vec<_> = samples::job(rng).steps().cloned().collect();
        route[0].after.push(rng.usize(..old.job_count()));
        quote_and_submit(&old, &[Job::new(route)], rng, seed);
    }
}

#[test]
fn the_promise_holds_in_a_two_machine_cell_which_stays_optimal() {
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let job = |rng: &mut Rng| {
            Job::from(crate::Job::new(
                crate::Machine::BOTH[rng.usize(..2)],
                rng.u32(1..6),
                Some(rng.i64(0..40)),
            ))
        };
        let jobs: Vec<_> = (0..20).map(|_| job(rng)).collect();
        let old = with(&Problem::new(vec![Machine::default(); 2]), &jobs);
        quote_and_submit(&old, &[job(rng)], rng, seed);
    }
}

#[test]
fn a_job_with_time_to_spare_makes_way_even_from_before_one_without() {
    let on_saw = |slots| Job::new(vec![Step::new([(0, slots)])]);
    let mut tight = on_saw(10).due(20);
    tight.release = 10;
    let old = with(&Problem::new(vec![Machine::default()]), &[on_saw(10).due(500), tight]);
    let hand = Hand::of(&shop::solve(&old, &options()).unwrap());
    let ends = |slots, leeway| {
        let found = quote(&with(&old, &[on_saw(slots)]), &hand, leeway, &no_search()).unwrap();
        [found.safe, found.rush].map(|it| it.completion(2).unwrap())
    };
    assert_eq!([ends(10, 0), ends(11, 0), ends(10, 3)], [[10, 10], [31, 11], [13, 10]]);
}

#[test]
fn keeping_a_promise_in_a_large_shop_moves_few_operations() {
    let rng = &mut Rng::with_seed(1);
    let jobs: Vec<_> =
        (0..600).map(|index| samples::job(rng).due(3 * index + rng.i64(-40..300))).collect();
    let old = with(&Problem::new(vec![Machine::default(); 4]), &jobs);
    let new = Job::new((0..4).map(|machine| Step::new([(machine, 20)])).collect());
    let end = quote_and_submit(&old, std::slice::from_ref(&new), rng, 1)[0];
    let before = shop::solve(&old, &options()).unwrap();
    let (_, moved) =
        replan(&with(&old, &[new.due(end)]), &hand_of(&before), Aim::Adapt, &options()).unwrap();
    assert!(
        4 * end < before.figures().makespan && 10 * moved < before.operations().count(),
        "{end} {moved}"
    );
}

#[test]
fn a_promise_is_kept_though_the_usual_search_runs_until_it_is_stopped() {
    for seed in 0..30 {
        let rng = &mut Rng::with_seed(seed);
        let mut old = samples::problem(rng, true);
        old.set_goal(Goal::OnTime);
        let (hand, new) = (hand_of(&shop::solve(&old, &options()).unwrap()), samples::job(rng));
        let found = quote(&with(&old, std::slice::from_ref(&new)), &hand, 0, &options()).unwrap();
        let end = found.safe.completion(old.job_count()).unwrap();

        // Only the usual search reads this clock, whose time is up at once.
        let stop = AtomicBool::new(false);
        let clock = || {
            stop.store(true, Ordering::Relaxed);
            1.0
        };
        let options = Options { effort: Effort::Timed(&clock), stop: Some(&stop), ..options() };
        let (after, _) = replan(&with(&old, &[new.due(end)]), &hand, Aim::Adapt, &options).unwrap();
        assert!(after.completion(old.job_count()) <= Some(end), "seed {seed}");
    }
}
