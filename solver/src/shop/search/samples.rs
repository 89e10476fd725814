//! Shops for the search's tests.

use fastrand::Rng;

use crate::shop::model::Model;
use crate::shop::{Changeover, Job, Machine, Problem, Step};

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
