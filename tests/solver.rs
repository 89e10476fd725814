//! The solver's public API against exhaustive search, its promises and known answers.

use std::collections::HashMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use taktd::solver::Machine::{First, Second};
use taktd::solver::{
    Error, Job, MAX_DUE, Machine, Operation, Proof, Schedule, Violation, Witness, check, solve,
    solve_plain,
};

/// Tries every choice of work for both machines in every slot.
fn exhaustive(jobs: &[Job]) -> i64 {
    type Memo = HashMap<(Vec<u32>, i64), i64>;
    fn best(jobs: &[Job], done: Vec<u32>, slot: i64, memo: &mut Memo) -> i64 {
        if let Some(&known) = memo.get(&(done.clone(), slot)) {
            return known;
        }
        let choices = |machine| {
            let ready = (0..jobs.len()).filter(|&job| {
                done[job] < jobs[job].operation_count
                    && (jobs[job].first_machine.index() + done[job] as usize) % 2 == machine
            });
            ready.map(Some).chain([None]).collect::<Vec<_>>()
        };
        let mut least = None::<i64>;
        for first in choices(0) {
            for second in choices(1).into_iter().filter(|second| first.or(*second).is_some()) {
                let (mut after, mut worst) = (done.clone(), i64::MIN);
                for job in [first, second].into_iter().flatten() {
                    after[job] += 1;
                    if after[job] == jobs[job].operation_count {
                        worst = worst.max(slot + 1 - jobs[job].due.unwrap());
                    }
                }
                worst = worst.max(best(jobs, after, slot + 1, memo));
                least = Some(least.map_or(worst, |least| least.min(worst)));
            }
        }
        *memo.entry((done, slot)).or_insert(least.unwrap_or(i64::MIN))
    }
    best(jobs, vec![0; jobs.len()], 0, &mut Memo::new())
}

fn assert_optimal(jobs: &[Job]) {
    let optimum = Some(exhaustive(jobs));
    for schedule in [solve(jobs).unwrap(), solve_plain(jobs).unwrap()] {
        assert_eq!(check(jobs, schedule.operations(), schedule.proof()), Ok(optimum), "{jobs:?}");
    }
}

fn late_jobs(jobs: &[Job], schedule: &Schedule) -> usize {
    jobs.iter()
        .zip(schedule.completions())
        .filter(|(job, end)| job.lateness(**end) > Some(0))
        .count()
}

#[test]
fn equals_exhaustive_search_on_every_instance_of_up_to_three_short_jobs() {
    let mut kinds = Vec::new();
    for machine in Machine::BOTH {
        for length in 1..=3 {
            kinds.extend((0..=4).map(|due| Job::new(machine, length, Some(due))));
        }
    }
    for &a in &kinds {
        assert_optimal(&[a]);
        for &b in &kinds {
            assert_optimal(&[a, b]);
            kinds.iter().for_each(|&c| assert_optimal(&[a, b, c]));
        }
    }
}

#[test]
fn equals_exhaustive_search_on_random_instances() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..150 {
        let jobs: Vec<_> = (0..rng.usize(4..=5))
            .map(|_| Job::new(Machine::BOTH[rng.usize(..2)], rng.u32(1..=4), Some(rng.i64(-3..12))))
            .collect();
        assert_optimal(&jobs);
    }
}

#[test]
fn known_cases_get_their_answers() {
    let rows = |name: &str| -> Vec<Vec<String>> {
        let text = std::fs::read_to_string(format!("tests/cases/{name}.csv")).unwrap();
        text.lines().skip(1).map(|line| line.split(',').map(String::from).collect()).collect()
    };
    let cases = rows("expected");
    assert_eq!(cases.len(), 9);
    for case in cases {
        let job = |row: &Vec<String>| {
            let machine = if row[1] == "A" { First } else { Second };
            Job::new(machine, row[2].parse().unwrap(), row[3].parse().ok())
        };
        let jobs: Vec<_> = rows(&case[0]).iter().map(job).collect();
        let schedule = solve(&jobs).unwrap();
        assert_eq!(schedule.max_lateness(), case[1].parse().ok(), "{case:?}");
        assert!(late_jobs(&jobs, &schedule) <= case[2].parse().unwrap(), "{case:?}");
        if case[0] == "overdue" {
            assert_eq!(late_jobs(&jobs, &solve_plain(&jobs).unwrap()), 1);
        }
    }
}

fn any_jobs() -> impl Strategy<Value = Vec<Job>> {
    let due = prop_oneof![
        6 => (-20..200_i64).prop_map(Some),
        4 => (1..4_i64).prop_map(|truck| Some(truck * 60)),
        1 => (-2..=2_i64).prop_map(|far| Some(far * 1_000_000_000_000)),
        1 => Just(None),
    ];
    let length = prop_oneof![9 => 1..8_u32, 1 => 1..60_u32];
    let job = (0..2_usize, length, due)
        .prop_map(|(machine, length, due)| Job::new(Machine::BOTH[machine], length, due));
    prop_oneof![9 => prop::collection::vec(job.clone(), 0..40), 1 => prop::collection::vec(job, 300..600)]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn schedules_are_feasible_proven_and_repeatable(jobs in any_jobs()) {
        for solver in [solve, solve_plain] {
            let schedule = solver(&jobs).unwrap();
            let checked = check(&jobs, schedule.operations(), schedule.proof());
            prop_assert_eq!(checked, Ok(schedule.max_lateness()));
            prop_assert_eq!(solver(&jobs).unwrap(), schedule);
        }
    }

    #[test]
    fn tightening_keeps_its_promises(jobs in any_jobs()) {
        let (plain, tight) = (solve_plain(&jobs).unwrap(), solve(&jobs).unwrap());
        prop_assert_eq!(tight.max_lateness(), plain.max_lateness());
        prop_assert!(tight.makespan() <= plain.makespan());
        for (index, job) in jobs.iter().enumerate() {
            let tardiness = |of: &Schedule| job.lateness(of.completions()[index]).unwrap_or(0).max(0);
            prop_assert!(tardiness(&tight) <= tardiness(&plain));
        }
    }

    #[test]
    fn moving_all_due_dates_moves_only_the_lateness(jobs in any_jobs(), by in -(1_i64 << 60)..1 << 60) {
        let shift = |job: &Job| Job::new(job.first_machine, job.operation_count, job.due.map(|due| due + by));
        let before = solve_plain(&jobs).unwrap();
        let after = solve_plain(&jobs.iter().map(shift).collect::<Vec<_>>()).unwrap();
        prop_assert_eq!(after.max_lateness(), before.max_lateness().map(|lateness| lateness - by));
        prop_assert!(after.operations().eq(before.operations()));
    }

    #[test]
    fn stock_work_delays_no_dated_job(mut jobs in any_jobs()) {
        jobs.sort_by_key(|job| job.due.is_none());
        let dated = jobs.iter().filter(|job| job.due.is_some()).count();
        let alone = [solve_plain(&jobs[..dated]).unwrap(), solve(&jobs[..dated]).unwrap()];
        prop_assert_eq!(&solve_plain(&jobs).unwrap().completions()[..dated].to_vec(), alone[0].completions());
        let tight = solve(&jobs).unwrap();
        prop_assert!(alone.iter().any(|alone| alone.completions() == &tight.completions()[..dated]));
    }
}

#[test]
fn stock_work_fills_idle_slots() {
    // The dated job leaves the second machine idle in slot 0 and the first in slot 1.
    let schedule = solve(&[Job::new(Second, 2, None), Job::new(First, 3, Some(3))]).unwrap();
    assert_eq!(schedule.completions(), [2, 3]);
    assert_eq!(schedule.max_lateness(), Some(0));
}

#[test]
fn extreme_due_dates_are_solved_and_bad_jobs_named() {
    let jobs = [Job::new(First, 2, Some(MAX_DUE)), Job::new(First, 3, Some(-MAX_DUE))];
    assert_eq!(solve(&jobs).unwrap().max_lateness(), Some(MAX_DUE + 3));
    assert_eq!(solve(&[jobs[0], Job::new(First, 0, None)]), Err(Error::NoOperations(1)));
    assert_eq!(solve(&[Job::new(First, 1, Some(i64::MIN))]), Err(Error::DueOutOfRange(0)));
    assert_eq!(solve(&[Job::new(First, u32::MAX, None)]), Err(Error::TooManyOperations));
}

#[test]
fn the_checker_rejects_each_kind_of_corruption() {
    // Both jobs need the first machine by slot 1, so one is a slot late.
    let jobs = [Job::new(First, 2, Some(2)); 2];
    let good = [(0, 1, First, 0), (0, 2, Second, 1), (1, 1, First, 1), (1, 2, Second, 2)]
        .map(|(job, number, machine, slot)| Operation::new(job, number, machine, slot));
    let overload = |bound, machine, due_by_slot, operation_count, first_slot_idle| {
        let witness = Witness::Overload { machine, due_by_slot, operation_count, first_slot_idle };
        Some(Proof::new(bound, witness))
    };
    let proof = overload(1, First, 1, 2, false);
    assert_eq!(check(&jobs, good, proof), Ok(Some(1)));
    assert_eq!(check(&jobs, good, overload(1, Second, 2, 2, true)), Ok(Some(1)));

    let corrupt = |change: fn(&mut Vec<Operation>)| {
        let mut operations = good.to_vec();
        change(&mut operations);
        check(&jobs, operations, proof).unwrap_err()
    };
    assert_eq!(corrupt(|all| all[3].job = 2), Violation::UnknownJob(2));
    assert_eq!(corrupt(|all| all[2].slot = 0), Violation::DoubleBooked(First, 0));
    assert_eq!(corrupt(|all| all[3].machine = First), Violation::WrongMachine(1, 2));
    assert_eq!(corrupt(|all| all[1].slot = 0), Violation::OutOfOrder(0, 0));
    assert_eq!(corrupt(|all| all[0].number = 2), Violation::OutOfOrder(0, 0));
    assert_eq!(corrupt(|all| all.truncate(3)), Violation::WrongOperationCount(1));
    let extra = corrupt(|all| all.push(Operation::new(0, 3, First, 5)));
    assert_eq!(extra, Violation::WrongOperationCount(0));
    assert_eq!(corrupt(|all| all[3].slot = 3), Violation::NotProven);

    let long_job = |bound, job| Some(Proof::new(bound, Witness::LongJob { job }));
    for (proof, violation) in [
        (None, Violation::NotProven),
        (long_job(0, 0), Violation::NotProven),
        (long_job(1, 0), Violation::FalseWitness),
        (long_job(1, 9), Violation::FalseWitness),
        (overload(2, First, 1, 2, false), Violation::FalseWitness),
        (overload(1, First, 2, 3, false), Violation::FalseWitness),
        (overload(1, First, 2, 2, true), Violation::FalseWitness),
        (overload(1, Second, 1, 2, false), Violation::FalseWitness),
        (overload(1, First, 0, 0, true), Violation::FalseWitness),
    ] {
        assert_eq!(check(&jobs, good, proof), Err(violation), "{proof:?}");
    }
}
