//! `taktd::solver`.

use std::collections::HashSet;

use taktd::solver::{self, Error, Job, Machine, Operation, Proof, Schedule, Violation, Witness};

use crate::plain;

#[test]
fn the_solver() {
    let (max_operations, max_due): (u32, i64) = (solver::MAX_OPERATIONS, solver::MAX_DUE);
    assert_eq!((max_operations, max_due), (1 << 30, 1 << 61));
    let machines: [Machine; 2] = Machine::BOTH;
    let side = |machine| match machine {
        Machine::First => 0_usize,
        Machine::Second => 1,
    };
    assert_eq!(machines.map(side), machines.map(Machine::index));
    assert!(machines[0] < machines[1] && HashSet::from(machines).len() == 2);

    let job = plain(Job::new(Machine::First, 2, Some(2)));
    let Job { first_machine, operation_count, due, .. } = job;
    assert_eq!(
        (first_machine, operation_count, due, job.lateness(5_u32)),
        (Machine::First, 2_u32, Some(2_i64), Some(3_i64))
    );
    let jobs = [job, job];
    type Solve = fn(&[Job]) -> Result<Schedule, Error>;
    for solve in [solver::solve as Solve, solver::solve_plain] {
        let schedule = plain(solve(&jobs).unwrap());
        assert_eq!(
            (schedule.max_lateness(), schedule.makespan(), schedule.completions()),
            (Some(1_i64), 3_u32, &[2_u32, 3][..])
        );
        assert_eq!(schedule.job_at(Machine::Second, 2_u32), Some(1_usize));
        let Operation { job, number, machine, slot, .. } = schedule.operations().last().unwrap();
        assert_eq!(
            plain(Operation::new(job, number, machine, slot)),
            Operation::new(1_usize, 2_u32, Machine::Second, 2_u32)
        );
        let Proof { lower_bound, witness, .. } = schedule.proof().unwrap();
        assert_eq!(
            witness,
            Witness::Overload {
                machine: Machine::First,
                due_by_slot: 1_i64,
                operation_count: 2_u32,
                first_slot_idle: false
            }
        );
        assert_eq!(
            solver::check(
                &jobs,
                schedule.operations(),
                Some(plain(Proof::new(lower_bound, witness)))
            ),
            Ok(Some(1_i64))
        );
        let false_proof = Some(Proof::new(1, Witness::LongJob { job: 0_usize }));
        assert_eq!(
            solver::check(&jobs, schedule.operations(), false_proof),
            Err(Violation::FalseWitness)
        );
        assert_eq!(schedule.check(&jobs), Ok(()));
    }

    let violations = [
        Violation::UnknownJob(0),
        Violation::DoubleBooked(Machine::First, 0),
        Violation::WrongMachine(0, 0),
        Violation::OutOfOrder(0, 0),
        Violation::WrongOperationCount(0),
        Violation::WrongCompletion(0),
        Violation::FalseWitness,
    ];
    let others = [
        Error::NoOperations(0),
        Error::DueOutOfRange(0),
        Error::TooManyOperations,
        Error::Refused(Violation::NotProven),
    ];
    let errors = plain(violations).map(Error::from).into_iter().chain(plain(others));
    let messages: HashSet<_> =
        errors.map(|error| (&error as &dyn std::error::Error).to_string()).collect();
    assert_eq!(messages.len(), 11);
}
