//! The search on shops too large to work out.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::support::*;

fn busy_shop(seed: u64) -> Shop {
    Shop::random(&mut fastrand::Rng::with_seed(seed), 6, 40, 6)
}

fn cost(schedule: &Schedule) -> (Option<i64>, i64) {
    (schedule.figures().max_lateness, schedule.figures().total_tardiness)
}

#[test]
fn any_number_of_threads_gives_the_same_schedule_and_it_beats_the_first_plan() {
    for seed in 0..3 {
        let problem = busy_shop(seed).problem();
        let [alone, two, many] = [1, 2, 7].map(|threads| {
            let mut options = effort(40);
            options.threads = NonZeroUsize::new(threads).unwrap();
            solve(&problem, &options).unwrap()
        });
        assert!(alone == two && alone == many);
        assert!(cost(&alone) < cost(&solve(&problem, &effort(0)).unwrap()));
    }
}

#[test]
fn no_move_ever_breaks_a_schedule() {
    for seed in 0..150 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let problem = Shop::random(rng, 2 + seed as usize % 4, 8, 9).problem();
        let (first, searched) =
            (solve(&problem, &effort(0)).unwrap(), solve(&problem, &effort(30)).unwrap());
        assert!(searched.figures().max_lateness <= first.figures().max_lateness, "seed {seed}");
    }
}

#[test]
fn no_machine_stands_idle_while_it_could_finish_a_part_that_is_waiting_for_it() {
    let mut shop = busy_shop(4);
    shop.machines.fill(Machine::default());
    let all: Vec<_> = solve(&shop.problem(), &effort(40)).unwrap().operations().collect();
    for operation in &all {
        let job = &shop.jobs[operation.job];
        let before =
            all.iter().find(|it| (it.job, it.number + 1) == (operation.job, operation.number));
        let mut idle_from =
            before.map_or(job.release.max(0), |it| it.end + job.steps[it.number as usize - 1].wait);
        for other in
            all.iter().filter(|it| it.machine == operation.machine && it.start < operation.start)
        {
            assert!(other.start - idle_from < operation.end - operation.start, "{operation:?}");
            idle_from = idle_from.max(other.end);
        }
    }
}

/// A cost for each slot would make this run for years.
#[test]
fn lengths_of_a_million_or_a_million_million_slots_are_planned_like_lengths_of_one() {
    let plan = |scale: i64| {
        let mut shop = busy_shop(1);
        for machine in &mut shop.machines {
            machine.off.iter_mut().for_each(|off| *off = off.start * scale..off.end * scale);
            machine.changeovers.iter_mut().for_each(|rule| rule.slots *= scale);
        }
        for job in &mut shop.jobs {
            (job.release, job.due) = (job.release * scale, job.due.map(|due| due * scale));
            for step in &mut job.steps {
                step.wait *= scale;
                step.alternatives.iter_mut().for_each(|it| it.duration *= scale);
            }
        }
        let first = solve(&shop.problem(), &effort(0)).unwrap();
        assert!(cost(&solve(&shop.problem(), &effort(20)).unwrap()) < cost(&first));
        first
            .operations()
            .map(|it| (it.job, it.machine, it.start / scale, it.end / scale))
            .collect::<Vec<_>>()
    };
    assert!(plan(1_000_000) == plan(1) && plan(1_000_000_000_000) == plan(1));
}

#[test]
fn a_timed_search_ends_when_its_clock_says_so() {
    let looks = AtomicU32::new(0);
    let clock = || f64::from(looks.fetch_add(1, Ordering::Relaxed)) / 100.0;
    solve(&busy_shop(2).problem(), &Options::new(Effort::Timed(&clock))).unwrap();
    let looks = looks.into_inner();
    assert!((70..140).contains(&looks), "{looks}");
}

/// Large enough to be dispatched again and searched in windows, with every rule in play.
#[test]
fn a_large_shop_is_searched_alike_on_any_number_of_threads_and_beats_its_first_plan() {
    for (seed, jobs) in [(1, 150), (2, 450), (3, 2000)] {
        let problem = Shop::random(&mut fastrand::Rng::with_seed(seed), 6, jobs, 6).problem();
        let [alone, two] = [1, 2].map(|threads| {
            let mut options = effort(60);
            options.threads = NonZeroUsize::new(threads).unwrap();
            solve(&problem, &options).unwrap()
        });
        assert!(alone == two);
        assert!(cost(&alone) < cost(&solve(&problem, &effort(0)).unwrap()), "seed {seed}");
    }
}

#[test]
fn a_long_queue_is_run_in_families_to_save_changeovers() {
    let mut machine = Machine::default();
    machine.changeovers.push(Changeover::new(None, None, 10));
    let mut problem = Problem::new(vec![machine]);
    for index in 0..2000 {
        let mut step = Step::new([(0, 1)]);
        step.family = Some(index % 2);
        problem.push(Job::new(vec![step]).due(3 * i64::from(index) + 100));
    }
    // In order of due date each job takes 11 slots. In runs of ten it takes 2, and none is late.
    assert!(solve(&problem, &effort(0)).unwrap().figures().max_lateness > Some(15_000));
    assert_eq!(solve(&problem, &effort(40)).unwrap().figures().late_job_count, 0);
}
