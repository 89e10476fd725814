//! The checker against each kind of broken schedule and witness.

use crate::support::*;

fn shop() -> Shop {
    let mut shop = Shop::with_machines(3);
    shop.machines[0].off.push(2..4);
    shop.machines[1].changeovers.push(Changeover::new(None, None, 2));
    shop.add([then_wait(on(0, 2), 1), of_family(on(1, 3), 7)], 9).release = 1;
    shop.add([of_family(on(1, 4), 8), on(2, 1)], 6);
    shop
}

fn operations() -> Vec<Operation> {
    vec![
        Operation::new(0, 1, 0, 1..5, 0),
        Operation::new(0, 2, 1, 6..11, 2),
        Operation::new(1, 1, 1, 0..4, 0),
        Operation::new(1, 2, 2, 4..5, 0),
    ]
}

fn bottleneck(
    lower_bound: i64,
    machines: &[usize],
    work_slots: i64,
    from_slot: i64,
    due_by_slot: i64,
) -> Proof {
    Proof::new(
        lower_bound,
        Witness::Bottleneck { machines: machines.into(), work_slots, from_slot, due_by_slot },
    )
}

#[test]
fn each_broken_schedule_is_rejected() {
    let proof = Proof::new(0, Witness::LongJob { job: 0 });
    let figures = check(&shop().problem(), operations(), Some(&proof)).unwrap();
    assert_eq!(
        (figures.max_lateness, figures.total_tardiness, figures.late_job_count, figures.makespan),
        (Some(2), 2, 1, 11)
    );
    type Spoil = fn(&mut Vec<Operation>);
    let cases: [(Spoil, &str); 16] = [
        (|all| all[3].job = 2, "UnknownJob"),
        (|all| all.truncate(3), "WrongOperationCount"),
        (|all| all.push(Operation::new(1, 3, 2, 20..21, 0)), "WrongOperationCount"),
        (|all| all[3].number = 1, "OutOfOrder"),
        (|all| (all[3].start, all[3].end) = (3, 4), "OutOfOrder"),
        (|all| (all[0].start, all[0].end) = (0, 2), "TooEarly"),
        (|all| (all[1].start, all[1].end) = (5, 10), "TooEarly"),
        (|all| all[2].start = i64::MIN, "TooEarly"),
        (|all| all[3].machine = 9, "WrongMachine"),
        (|all| (all[2].start, all[2].end, all[3].start) = (3, 7, 9), "DoubleBooked"),
        (|all| (all[0].start, all[0].end) = (3, 6), "MachineOff"),
        (|all| (all[1].changeover, all[1].end) = (0, 9), "WrongChangeover"),
        (|all| (all[3].changeover, all[3].end) = (1, 6), "WrongChangeover"),
        (|all| all[0].end = 3, "WrongLength"),
        (|all| all[3].end = 4, "WrongLength"),
        (|all| (all[3].start, all[3].end) = (i64::MAX - 1, i64::MAX), "WrongLength"),
    ];
    for (spoil, expected) in cases {
        let mut all = operations();
        spoil(&mut all);
        let verdict = format!("{:?}", check(&shop().problem(), all, Some(&proof)));
        assert!(verdict.starts_with(&format!("Err({expected}")), "{expected}: {verdict}");
    }
}

#[test]
fn each_broken_rule_of_assemblies_outside_work_and_resources_is_rejected() {
    let mut machines = vec![Machine::default(); 3];
    (machines[0].needs, machines[2].is_outside) = (vec![0], true);
    let (mut problem, mut welder) = (Problem::new(machines), Resource::new(1));
    welder.absences.push((20..22, 1));
    problem.set_resources(vec![welder]);
    let (mut cooling, mut assembly) = (on(0, 2), on(1, 2));
    (cooling.elapsed_wait, assembly.after, assembly.needs) = (3, vec![0], vec![0]);
    for route in [vec![cooling, on(2, 4)], vec![assembly], vec![on(0, 2), on(2, 9)]] {
        problem.push(Job::new(route));
    }
    let operations =
        [(0, 1, 0, 0..2), (0, 2, 2, 5..9), (1, 1, 1, 9..11), (2, 1, 0, 2..4), (2, 2, 2, 4..13)]
            .map(|(job, number, machine, slots)| Operation::new(job, number, machine, slots, 0));
    assert_eq!(check(&problem, operations, None).unwrap().makespan, 13);

    for (spoilt, slots, expected) in [
        (1, 4..8, "TooEarly"),
        (1, 5..8, "WrongLength"),
        (2, 8..10, "BeforeItsPart"),
        (2, 20..24, "ResourceAbsent"),
        (2, 19..21, "WrongLength"),
        (3, 10..12, "Overbooked"),
    ] {
        let mut all = operations;
        (all[4].start, all[4].end) = (30, 39);
        (all[spoilt].start, all[spoilt].end) = (slots.start, slots.end);
        let verdict = format!("{:?}", check(&problem, all, None));
        assert!(verdict.starts_with(&format!("Err({expected}")), "{expected}: {verdict}");
    }
}

#[test]
fn each_false_witness_is_rejected() {
    let verdict = |proof: Option<&Proof>| check(&shop().problem(), operations(), proof).map(drop);
    // Machine 1 has 4 slots of work due by 5, and 3 that arrive at 6 and are due by 9.
    for proof in
        [bottleneck(-1, &[1], 4, 0, 5), bottleneck(-2, &[1], 7, 0, 9), bottleneck(0, &[1], 3, 6, 9)]
    {
        assert_eq!(verdict(Some(&proof)), Ok(()), "{proof:?}");
    }
    assert_eq!(verdict(None), Err(Violation::NoProof));
    for proof in [
        Proof::new(2, Witness::LongJob { job: 0 }),
        Proof::new(0, Witness::LongJob { job: 1 }),
        Proof::new(0, Witness::LongJob { job: 2 }),
        bottleneck(1, &[1], 3, 6, 9),
        bottleneck(1, &[1], 4, 6, 9),
        bottleneck(1, &[1], 3, 7, 9),
        bottleneck(1, &[1], 3, 6, 8),
        bottleneck(0, &[2], 3, 6, 9),
        bottleneck(-1, &[1, 1], 3, 6, 9),
        bottleneck(0, &[1, 5], 3, 6, 9),
        bottleneck(0, &[], 0, 0, 0),
        bottleneck(0, &[1], 7, i64::MIN, i64::MAX),
        bottleneck(0, &[1], 0, i64::MAX, i64::MIN),
    ] {
        assert_eq!(verdict(Some(&proof)), Err(Violation::FalseWitness), "{proof:?}");
    }
}
