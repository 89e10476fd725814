use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use fastrand::Rng;

use super::*;
use crate as solver;
use crate::shop::search::samples;
use crate::shop::{self, Effort, Job, Machine, Step};

fn options() -> Options<'static> {
    Options::new(Effort::Counted(Duration::from_millis(40)))
}

fn unit_job(rng: &mut Rng) -> Job {
    let due = (rng.u8(..6) > 0).then(|| rng.i64(0..40));
    solver::Job::new(solver::Machine::BOTH[rng.usize(..2)], rng.u32(1..6), due).into()
}

fn shop_job(rng: &mut Rng) -> Job {
    let step = |rng: &mut Rng| {
        let first = rng.usize(..4);
        Step::new((0..rng.usize(1..3)).map(|next| ((first + next) % 4, rng.i64(1..9))))
    };
    let mut job = Job::new((0..rng.usize(1..5)).map(|_| step(rng)).collect());
    job.due = (rng.u8(..6) > 0).then(|| rng.i64(5..70));
    job
}

fn problem(jobs: &[Job]) -> Problem {
    let mut problem = Problem::new(vec![Machine::default(); 4]);
    jobs.iter().for_each(|job| problem.push(job.clone()));
    problem
}

fn hand_of(before: &Schedule) -> Hand {
    Hand { changed_jobs: vec![0], ..Hand::of(before) }
}

/// The moves by their definition, among the first `jobs` jobs.
fn moves(before: &Schedule, after: &Schedule, jobs: usize) -> usize {
    let [before, after] = [before, after].map(|schedule| {
        let mut last = BTreeMap::new();
        let old = schedule.operations().filter(|it| it.job < jobs);
        old.map(|it| {
            ((it.job, it.number), (it.machine, last.insert(it.machine, (it.job, it.number))))
        })
        .collect::<BTreeMap<_, _>>()
    });
    before.iter().filter(|(operation, place)| after[operation] != **place).count()
}

/// For each seed: a schedule, and its replan after `change`.
fn replans(
    job: fn(&mut Rng) -> Job,
    aim: Aim,
    change: impl Fn(&mut Vec<Job>, &mut Rng),
    mut check: impl FnMut(&Problem, &Schedule, &Schedule, usize),
) {
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let mut jobs: Vec<_> = (0..rng.usize(2..18)).map(|_| job(&mut rng)).collect();
        jobs[0].due = Some(20);
        let (before, count) = (shop::solve(&problem(&jobs), &options()).unwrap(), jobs.len());
        change(&mut jobs, &mut rng);
        let (after, moved) = replan(&problem(&jobs), &hand_of(&before), aim, &options()).unwrap();
        assert_eq!(moved, moves(&before, &after, count), "seed {seed}");
        check(&problem(&jobs), &before, &after, moved);
    }
}

#[test]
fn new_stock_work_moves_and_delays_nothing() {
    for job in [unit_job, shop_job] {
        let add_stock = |jobs: &mut Vec<Job>, rng: &mut Rng| {
            let mut stock = job(rng);
            stock.due = None;
            jobs.push(stock);
        };
        replans(job, Aim::Keep, add_stock, |problem, before, after, moved| {
            assert_eq!(moved, 0);
            assert!(
                (0..problem.job_count() - 1)
                    .all(|it| after.completion(it) <= before.completion(it))
            );
        });
    }
}

#[test]
fn ready_work_does_not_queue_behind_a_job_that_is_held_or_whose_machine_is_down() {
    let job = |machines: [usize; 2]| Job::new(machines.map(|it| Step::new([(it, 3)])).into());
    let mut jobs = vec![job([0, 1]).due(6)];
    jobs.extend([job([2, 1]).due(900), job([2, 1]), job([2, 1]), job([3, 1])]);
    let before = shop::solve(&problem(&jobs), &options()).unwrap();
    assert_eq!(before.completion(0), Some(6));

    let mut machines = vec![Machine::default(); 4];
    machines[0].off.push(0..400);
    let mut broken = Problem::new(machines);
    jobs.iter().for_each(|job| broken.push(job.clone()));
    jobs[0].release = 400;
    for problem in [problem(&jobs), broken] {
        let (after, _) = replan(&problem, &hand_of(&before), Aim::Adapt, &options()).unwrap();
        assert_eq!(after.completion(0), Some(406));
        assert_eq!((1..5).map(|job| after.completion(job)).max(), Some(Some(15)));
    }
}

#[test]
fn after_a_rush_order_and_a_new_date_far_less_moves_than_in_a_fresh_schedule() {
    for (job, is_exact) in [(unit_job as fn(&mut Rng) -> Job, true), (shop_job, false)] {
        let change = |jobs: &mut Vec<Job>, rng: &mut Rng| {
            jobs[0].due = Some(rng.i64(0..40));
            jobs.push(job(rng).due(rng.i64(0..15)));
        };
        let (mut steady, mut anew, mut lateness_lost) = (0, 0, 0);
        replans(job, Aim::Adapt, change, |problem, before, after, moved| {
            let fresh = shop::solve(problem, &options()).unwrap();
            assert!(after.is_optimal() || !is_exact);
            lateness_lost +=
                after.figures().max_lateness.unwrap() - fresh.figures().max_lateness.unwrap();
            (steady, anew) =
                (steady + moved, anew + moves(before, &fresh, problem.job_count() - 1));
        });
        assert!(3 * steady < 2 * anew && lateness_lost <= 15, "{steady} {anew} {lateness_lost}");
    }
}

#[test]
fn with_assemblies_and_resources_a_rush_order_still_moves_far_less_than_a_fresh_schedule() {
    let (mut steady, mut anew) = (0, 0);
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let mut problem = samples::tied_problem(rng, seed % 2 == 0);
        let (before, count) = (shop::solve(&problem, &options()).unwrap(), problem.job_count());
        let (kept, moved) = replan(&problem, &Hand::of(&before), Aim::Keep, &options()).unwrap();
        assert!(
            moved == 0 && kept.figures().max_lateness <= before.figures().max_lateness,
            "seed {seed}"
        );

        problem.push(samples::job(rng).due(rng.i64(0..15)));
        let (after, moved) = replan(&problem, &Hand::of(&before), Aim::Adapt, &options()).unwrap();
        shop::check(&problem, after.operations(), after.proof()).unwrap();
        steady += moved;
        anew += moves(&before, &shop::solve(&problem, &options()).unwrap(), count);
    }
    assert!(3 * steady < 2 * anew, "{steady} {anew}");
}

#[test]
fn improving_never_makes_a_goal_worse_without_a_gain_in_an_earlier_one() {
    for job in [unit_job, shop_job] {
        replans(
            job,
            Aim::Improve,
            |_, _| {},
            |_, before, after, _| {
                let goals = |it: shop::Figures| (it.max_lateness, it.total_tardiness, it.makespan);
                assert!(goals(after.figures()) <= goals(before.figures()));
            },
        );
    }
}

#[test]
fn a_rush_order_in_a_large_two_machine_plan_keeps_it_optimal_and_moves_little() {
    let mut rng = Rng::with_seed(1);
    let mut jobs: Vec<_> =
        (0..20_000).map(|_| unit_job(&mut rng).due(rng.i64(0..31_000))).collect();
    let before = shop::solve(&problem(&jobs), &options()).unwrap();
    for due in [0, 15_000, 40_000] {
        jobs.truncate(20_000);
        jobs.push(unit_job(&mut rng).due(due));
        let (after, moved) =
            replan(&problem(&jobs), &hand_of(&before), Aim::Adapt, &options()).unwrap();
        assert!(
            after.is_optimal() && moved < 100 && moved == moves(&before, &after, 20_000),
            "{moved}"
        );
    }
}

#[test]
fn a_rush_order_in_a_large_shop_moves_under_a_fifth_of_what_a_fresh_schedule_does() {
    let mut rng = Rng::with_seed(1);
    let arriving = |index: i64| {
        let mut job = shop_job(&mut rng).due(3 * index + 30);
        job.release = 3 * index;
        job
    };
    let mut jobs: Vec<_> = (0..2000).map(arriving).collect();
    let before = shop::solve(&problem(&jobs), &options()).unwrap();
    jobs.push(Job::new((0..4).map(|machine| Step::new([(machine, 8)])).collect()).due(0));
    let (after, moved) =
        replan(&problem(&jobs), &hand_of(&before), Aim::Adapt, &options()).unwrap();
    let fresh = shop::solve(&problem(&jobs), &options()).unwrap();
    assert!(after.figures().max_lateness <= fresh.figures().max_lateness);
    assert!(5 * moved < moves(&before, &fresh, 2000), "{moved}");
}

#[test]
fn a_delay_that_would_grow_at_every_break_is_stopped_where_it_begins() {
    let (mut rng, mut machines) = (Rng::with_seed(1), vec![Machine::default(); 12]);
    for machine in &mut machines {
        let starts = (0..100).map(|period| 100 * period + rng.i64(0..85));
        machine.off = starts.map(|start| start..start + 15).collect();
    }
    let arriving = |index: i64| {
        let step = |rng: &mut Rng| {
            let (centre, duration) = (rng.usize(..4), rng.i64(2..12));
            Step::new((0..3).map(|machine| (3 * centre + machine, duration)))
        };
        let mut job = Job::new((0..6).map(|_| step(&mut rng)).collect());
        job.release = 4 * index;
        job.due(4 * index + 60)
    };
    let jobs: Vec<_> = (0..400).map(arriving).collect();
    let shop = |machines: &[Machine]| {
        let mut problem = Problem::new(machines.to_vec());
        jobs.iter().for_each(|job| problem.push(job.clone()));
        problem
    };
    let before = shop::solve(&shop(&machines), &options()).unwrap();
    machines[0].off.push(20..80);
    let lateness = |schedule: &Schedule| schedule.figures().max_lateness.unwrap();
    let [(kept, _), (adapted, moved)] = [Aim::Retime, Aim::Adapt]
        .map(|aim| replan(&shop(&machines), &hand_of(&before), aim, &options()).unwrap());
    let figures = [&before, &kept, &adapted].map(lateness);
    assert!(figures[1] > 3 * figures[0] && figures[2] <= figures[0] + 10, "{figures:?}");
    assert!(6 * moved < before.operations().count(), "{moved}");
}

#[test]
fn a_search_of_any_size_ends_whenever_its_effort_does() {
    for (count, looks) in
        [20, 200, 500, 2000].into_iter().flat_map(|it| [0, 3, 40].map(|at| (it, at)))
    {
        let mut rng = Rng::with_seed(1);
        let mut jobs: Vec<_> = (0..count).map(|_| shop_job(&mut rng)).collect();
        let [clock, stopper] = [AtomicU32::new(0), AtomicU32::new(0)];
        let stop = AtomicBool::new(false);
        // It starts again for each search, and a search that goes on looking at it is stuck.
        let timed = || {
            let look = clock.fetch_add(1, Ordering::Relaxed);
            assert!(look < looks + 300, "{count} jobs, {looks} looks");
            f64::from(look + 1) / f64::from(looks + 1)
        };
        let stopped = || {
            stop.store(stopper.fetch_add(1, Ordering::Relaxed) >= looks, Ordering::Relaxed);
            0.0
        };
        let before = shop::solve(&problem(&jobs), &Options::new(Effort::Timed(&timed))).unwrap();
        jobs.push(shop_job(&mut rng).due(0));
        for options in [
            Options::new(Effort::Counted(Duration::ZERO)),
            Options { stop: Some(&stop), ..Options::new(Effort::Timed(&stopped)) },
            Options::new(Effort::Timed(&timed)),
        ] {
            clock.store(0, Ordering::Relaxed);
            let (after, moved) =
                replan(&problem(&jobs), &hand_of(&before), Aim::Adapt, &options).unwrap();
            assert_eq!(moved, moves(&before, &after, count));
        }
    }
}
