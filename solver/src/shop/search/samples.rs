//! Shops for the search's tests.

use fastrand::Rng;

use crate::shop::model::Model;
use crate::shop::{Changeover, Clock, Job, Machine, Problem, Resource, Step};

pub fn shop(rng: &mut Rng, has_off_time: bool) -> Model {
    Model::new(&problem(rng, has_off_time)).unwrap()
}

pub fn problem(rng: &mut Rng, has_off_time: bool) -> Problem {
    let mut machines = vec![Machine::default(); 4];
    machines[0].changeovers.extend(rng.bool().then(|| Changeover::new(None, None, 3)));
    if has_off_time {
        machines[..2].iter_mut().for_each(|it| it.off.extend([20..27, 45..50, 80..95]));
    }
    let mut problem = Problem::new(machines);
    for _ in 0..30 {
        let mut job = job(rng);
        job.release = rng.i64(0..60);
        problem.push(job.due(rng.i64(20..90)));
    }
    problem
}

/// For four machines.
pub fn job(rng: &mut Rng) -> Job {
    let step = |rng: &mut Rng| {
        let first = rng.usize(..4);
        let step = Step::new((0..rng.usize(1..3)).map(|next| ((first + next) % 4, rng.i64(1..9))));
        Step { family: Some(rng.u32(..3)), wait: rng.i64(0..3), ..step }
    };
    Job::new((0..rng.usize(1..5)).map(|_| step(rng)).collect())
}

/// The same with assemblies, outside work, waits by the clock, and maybe resources.
pub fn tied_problem(rng: &mut Rng, has_resources: bool) -> Problem {
    let plain = problem(rng, has_resources);
    let mut machines = plain.machines().to_vec();
    machines.push(Machine { is_outside: true, ..Machine::default() });
    machines[2].needs.extend(has_resources.then_some(0));
    let mut problem = Problem::new(machines);
    let absences = vec![(10..16, 1), (14..19, 1), (40..44, 2)];
    problem.set_resources(vec![
        Resource { count: 2, absences, held: vec![0..4; 1] },
        Resource::new(1),
    ]);
    // A night of five follows every ten slots.
    problem.set_clock(rng.bool().then(|| {
        Clock::new(1, |end, length| {
            let time = end + 5 * ((end - 1).max(0) / 10) + length;
            time / 15 * 10 + (time % 15).min(10)
        })
    }));
    for (position, plain) in plain.jobs().enumerate() {
        let mut tied = |step: &Step| {
            let mut step =
                if rng.u8(..10) == 0 { Step::new([(4, rng.i64(1..20))]) } else { step.clone() };
            step.after.extend((position > 0 && rng.u8(..4) == 0).then(|| rng.usize(..position)));
            step.elapsed_wait = rng.i64(-40..10).max(0);
            let may_need = has_resources && step.alternatives[0].machine < 4;
            step.needs.extend((0..2).filter(|_| may_need && rng.u8(..4) == 0));
            step
        };
        let mut job = Job::new(plain.steps().map(&mut tied).collect());
        (job.release, job.due) = (plain.release, plain.due);
        problem.push(job);
    }
    problem
}
