//! One rule at a time, on shops small enough to work out by hand.

use taktd::solver;

use crate::support::*;

/// Each operation's job, machine, start, end and changeover.
fn placements(shop: &Shop) -> Vec<(usize, usize, i64, i64, i64)> {
    shop.solve()
        .operations()
        .map(|it| (it.job, it.machine, it.start, it.end, it.changeover))
        .collect()
}

#[test]
fn a_part_waits_for_its_release_and_rests_between_steps_but_not_after_the_last() {
    let mut shop = Shop::with_machines(1);
    shop.add([then_wait(on(0, 2), 3), then_wait(on(0, 1), 50)], 10).release = 4;
    assert_eq!(placements(&shop), [(0, 0, 4, 6, 0), (0, 0, 9, 10, 0)]);
    assert_eq!(shop.solve().proof(), Some(&Proof::new(0, Witness::LongJob { job: 0 })));
}

#[test]
fn an_assembly_waits_for_the_rest_after_the_last_step_of_its_part() {
    let (mut shop, mut assembly) = (Shop::with_machines(1), on(0, 1));
    assembly.after = vec![0];
    shop.add([then_wait(on(0, 2), 50)], 2);
    shop.add([assembly], 50);
    assert_eq!(placements(&shop), [(0, 0, 0, 2, 0), (1, 0, 52, 53, 0)]);
    assert_eq!(shop.solve().proof(), Some(&Proof::new(3, Witness::LongJob { job: 1 })));

    let too_soon = [Operation::new(0, 1, 0, 0..2, 0), Operation::new(1, 1, 0, 51..52, 0)];
    assert_eq!(check(&shop.problem(), too_soon, None), Err(Violation::TooEarly(too_soon[1])));
}

#[test]
fn an_operation_starts_in_a_working_slot_and_pauses_while_its_machine_is_off() {
    let mut shop = Shop::with_machines(1);
    shop.machines[0].off = vec![5..8, -3..2, 6..9, 11..20];
    shop.add([on(0, 5)], 0);
    assert_eq!(placements(&shop), [(0, 0, 2, 11, 0)]);
}

#[test]
fn the_more_specific_changeover_wins_and_a_named_to_beats_a_named_from() {
    let (black, white, red, blue) = (0, 1, 2, 3);
    let rules = [
        (None, None, 1),
        (Some(black), None, 2),
        (None, Some(white), 3),
        (Some(red), Some(white), 4),
    ];
    for (from, to, slots) in [
        (Some(red), white, 4),
        (Some(black), white, 3),
        (Some(black), blue, 2),
        (Some(blue), red, 1),
        (Some(white), white, 0),
        (None, white, 0),
    ] {
        let mut shop = Shop::with_machines(1);
        shop.machines[0].changeovers =
            rules.map(|(from, to, slots)| Changeover::new(from, to, slots)).into();
        shop.machines[0].family = from;
        // A step with no family needs none, and leaves the family as it was.
        shop.add([on(0, 1), of_family(on(0, 1), to)], 0);
        assert_eq!(
            placements(&shop),
            [(0, 0, 0, 1, 0), (0, 0, 1, 2 + slots, slots)],
            "{from:?} {to}"
        );
    }
}

#[test]
fn a_group_s_bottleneck_counts_only_its_working_slots() {
    let mut shop = Shop::with_machines(3);
    shop.machines[2].off.push(0..6);
    for _ in 0..4 {
        shop.add([on(0, 1), Step::new([(1, 5), (2, 5)])], 10);
    }
    // From slot 1, machine 1 has 5 slots to itself, and the two share the other 15: 6 + 8 = 14.
    let witness =
        Witness::Bottleneck { machines: vec![1, 2], work_slots: 20, from_slot: 1, due_by_slot: 10 };
    let schedule = shop.solve();
    assert_eq!(schedule.proof(), Some(&Proof::new(4, witness)));
    assert_eq!((schedule.figures().max_lateness, schedule.is_optimal()), (Some(6), false));
}

#[test]
fn stock_work_fills_idle_time_and_delays_no_dated_job() {
    let mut shop = Shop::with_machines(1);
    shop.add([on(0, 9)], None);
    shop.add([on(0, 3)], None);
    shop.add([on(0, 2)], 99).release = 4;
    for options in [effort(0), effort(1000)] {
        let schedule = solve(&shop.problem(), &options).unwrap();
        assert_eq!([0, 1, 2].map(|job| schedule.completion(job).unwrap()), [15, 3, 6]);
    }
}

#[test]
fn without_due_dates_the_search_goes_to_the_makespan_and_claims_nothing() {
    let mut shop = Shop::with_machines(2);
    for (first, second) in [(5, 1), (4, 4), (1, 5)] {
        shop.add([on(0, first), on(1, second)], None);
    }
    // Johnson's order is the reverse of the given one.
    let schedule = shop.solve();
    assert_eq!(
        (schedule.figures().makespan, schedule.proof(), schedule.is_optimal()),
        (11, None, false)
    );
}

#[test]
fn work_of_the_bucket_scheduler_s_shape_gets_its_schedule_in_either_form() {
    let rng = &mut fastrand::Rng::with_seed(3);
    let job = |_| {
        solver::Job::new(
            solver::Machine::BOTH[rng.usize(..2)],
            rng.u32(1..9),
            Some(rng.i64(0..400)),
        )
    };
    let jobs: Vec<_> = (0..200).map(job).collect();
    let exact = solver::solve(&jobs).unwrap();
    let (mut short, mut routed) =
        (Problem::new(vec![Machine::default(); 2]), Shop::with_machines(5));
    routed.machines[0].off.push(0..9);
    for job in &jobs {
        short.push((*job).into());
        let machine = |step: u32| [2, 4][(job.first_machine.index() + step as usize) % 2];
        routed.add((0..job.operation_count).map(|step| on(machine(step), 1)), job.due);
    }
    for (problem, machines) in [(short, [0, 1]), (routed.problem(), [2, 4])] {
        let schedule = solve(&problem, &effort(0)).unwrap();
        let expected =
            exact.operations().map(|it| (it.job, machines[it.machine.index()], it.slot.into()));
        assert!(schedule.operations().map(|it| (it.job, it.machine, it.start)).eq(expected));
        assert_eq!(
            check(&problem, schedule.operations(), schedule.proof()),
            Ok(schedule.figures())
        );
        assert!(schedule.is_optimal());
    }
}

#[test]
fn an_invalid_problem_is_named() {
    type Spoil = fn(&mut Shop);
    let cases: [(Spoil, &str); 9] = [
        (|shop| shop.jobs[0].steps.clear(), "job 0 has no steps"),
        (|shop| shop.jobs[0].due = Some(i64::MIN), "job 0 is due"),
        (|shop| shop.jobs[0].steps.push(Step::new([])), "step 1 of job 0 has no alternative"),
        (|shop| shop.jobs[0].steps[0] = on(1, 1), "unknown machine"),
        (|shop| shop.jobs[0].steps[0] = on(0, 0), "less than one slot"),
        (|shop| shop.jobs[0].steps[0] = Step::new([(0, 1), (0, 2)]), "a machine twice"),
        (|shop| shop.jobs[0].steps[0].wait = -1, "negative wait"),
        (|shop| shop.jobs[0].steps = vec![on(0, i64::MAX); 2], "beyond slot"),
        (
            |shop| shop.machines[0].changeovers = vec![Changeover::new(None, None, 1); 2],
            "two changeovers",
        ),
    ];
    for (spoil, expected) in cases {
        let mut shop = Shop::with_machines(1);
        shop.add([on(0, 2)], 1);
        spoil(&mut shop);
        let message = solve(&shop.problem(), &effort(1)).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    assert_eq!(Shop::default().solve().figures(), Figures::default());
}
