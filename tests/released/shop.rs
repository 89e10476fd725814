//! `taktd::solver::shop`.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::time::Duration;

use taktd::solver::shop::{
    self, Alternative, Changeover, Effort, Error, Figures, Job, Machine, Operation, Options,
    Problem, Proof, Schedule, Step, Violation, Witness,
};

use crate::plain;

fn copied<T: Copy + std::fmt::Debug + Send + Sync>(value: T) -> T {
    value
}

fn shared<T: Clone + std::fmt::Debug + Send + Sync>(value: T) -> T {
    value
}

/// One machine that is off in slot 0, and two jobs of two slots each.
fn problem() -> Problem {
    let rule = plain(copied(Changeover::new(None::<u32>, Some(7_u32), 0_i64)));
    let Changeover { from, to, slots, .. } = rule;
    assert_eq!((from, to, slots), (None, Some(7), 0));
    let mut machine = plain(Machine::default());
    machine.off = Vec::from([Range { start: 0_i64, end: 1 }]);
    (machine.family, machine.changeovers) = (Some(7_u32), vec![rule]);

    let mut step = plain(Step::new([(0_usize, 2_i64)]));
    (step.family, step.wait) = (Some(7_u32), 0_i64);
    let alternatives: &Vec<Alternative> = &step.alternatives;
    let Alternative { machine: position, duration, .. } = plain(copied(alternatives[0]));
    assert_eq!((position, duration), (0_usize, 2_i64));
    let mut job = plain(Job::new(vec![step]).due(3_i64));
    job.release = 0_i64;
    assert_eq!(job.due, Some(3_i64));

    let mut problem = shared(Problem::new(vec![machine]));
    problem.push(job.clone());
    problem.push(job);
    problem
}

#[test]
fn solving_and_checking() {
    let used_up = || 1.0_f64;
    let efforts = [Effort::Counted(Duration::ZERO), Effort::Timed(&used_up)].map(copied);
    let problem = problem();
    for mut options in efforts.map(Options::new).into_iter().chain([copied(Options::default())]) {
        let _: Effort = options.effort;
        options.threads = NonZeroUsize::MIN;
        let solved: Result<Schedule, Error> = shop::solve(&problem, &options);
        let schedule = plain(solved.unwrap());
        let figures = plain(copied(schedule.figures()));
        let Figures { max_lateness, total_tardiness, late_job_count, makespan, .. } = figures;
        assert_eq!(
            (max_lateness, total_tardiness, late_job_count, makespan),
            (Some(2_i64), 2_i64, 1_usize, 5_i64)
        );
        assert!(schedule.is_optimal() && figures != Figures::default());

        let last = plain(copied(schedule.operations().last().unwrap()));
        let Operation { job, number, machine, start, end, changeover, .. } = last;
        assert_eq!((number, machine, start, end, changeover), (1_u32, 0_usize, 3_i64, 5_i64, 0));
        assert_eq!(last, Operation::new(job, number, machine, start..end, changeover));
        assert_eq!(schedule.completion(job), Some(5_i64));

        let Proof { lower_bound, witness, .. } = plain(schedule.proof().unwrap().clone());
        let Witness::Bottleneck { machines, work_slots, from_slot, due_by_slot } = witness else {
            panic!("{witness:?}")
        };
        let witness = plain(Witness::Bottleneck { machines, work_slots, from_slot, due_by_slot });
        let check = |proof: Proof| -> Result<Figures, Violation> {
            shop::check(&problem, schedule.operations(), Some(&proof))
        };
        assert_eq!(check(Proof::new(lower_bound, witness)), Ok(figures));
        let false_proof = Proof::new(2_i64, Witness::LongJob { job: 0_usize });
        assert_eq!(check(false_proof), Err(Violation::FalseWitness));
    }
}

#[test]
fn the_errors() {
    let refusal = |machines: Vec<Machine>, job: Job| {
        let mut problem = Problem::new(machines);
        problem.push(job);
        plain(shop::solve(&problem, &Options::default()).unwrap_err())
    };
    let one = || vec![Machine::default()];
    let alternating = taktd::solver::Job::new(taktd::solver::Machine::First, 2, None);
    let Error::Job { job: 0_usize, problem: of_job, .. } = refusal(one(), Job::from(alternating))
    else {
        panic!("the job is not named")
    };
    let Error::Step { job: 0_usize, step: 0_usize, problem: of_step, .. } =
        refusal(one(), Job::new(vec![Step::new([])]))
    else {
        panic!("the step is not named")
    };
    let mut machines = one();
    machines[0].changeovers.push(Changeover::new(None, None, -1));
    let Error::Machine { machine: 0_usize, problem: of_machine, .. } =
        refusal(machines, Job::new(vec![Step::new([(0, 1)])]))
    else {
        panic!("the machine is not named")
    };

    let operation = Operation::new(0, 1, 0, 0..1, 0);
    let violations = plain([
        Violation::InvalidProblem(String::from("invalid")),
        Violation::UnknownJob(0_usize),
        Violation::WrongOperationCount(0_usize),
        Violation::OutOfOrder(operation),
        Violation::TooEarly(operation),
        Violation::WrongMachine(operation),
        Violation::DoubleBooked(operation),
        Violation::MachineOff(operation),
        Violation::WrongChangeover(operation),
        Violation::WrongLength(operation),
        Violation::NoProof,
    ]);
    let _: &dyn std::error::Error = &violations[0];
    let too_large = [of_job, of_step, of_machine].map(Error::TooLarge);
    let errors = violations.map(Error::from).into_iter().chain(too_large);
    let errors = errors.chain([Error::Refused(Violation::FalseWitness)]);
    let messages: HashSet<_> =
        errors.map(|error| (&error as &dyn std::error::Error).to_string()).collect();
    assert_eq!(messages.len(), 15);
}
