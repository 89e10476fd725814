//! Seeded batches of a given number of operations.

use taktd::api;
use taktd::solver::{Job, Machine};

/// - `spread`: 1 to 19 operations a job, due anywhere within the time that the work takes.
/// - `shipping`: the same jobs, due at one of five dates.
/// - `one-operation`: one operation a job, due as in `spread`.
/// - `long`: about ten jobs, due as in `spread`.
pub const SHAPES: [&str; 4] = ["spread", "shipping", "one-operation", "long"];

pub fn jobs(shape: &str, operations: u32) -> Vec<Job> {
    let mut rng = fastrand::Rng::with_seed(7);
    let (mut jobs, mut left, horizon) = (Vec::new(), operations, i64::from(operations) / 2);
    while left > 0 {
        let length = match shape {
            "one-operation" => 1,
            "long" => rng.u32(operations / 20..=operations * 3 / 20),
            _ => rng.u32(1..=19),
        };
        let due =
            if shape == "shipping" { rng.i64(1..=5) * horizon / 5 } else { rng.i64(1..=horizon) };
        jobs.push(Job::new(Machine::BOTH[rng.usize(..2)], length.min(left), Some(due)));
        left -= length.min(left);
    }
    jobs
}

pub fn request(cell: &str, jobs: &[Job]) -> api::SubmitBatchRequest {
    let wire = |(index, job): (usize, &Job)| api::Job {
        id: format!("job-{index}"),
        first_machine: ["A", "B"][job.first_machine.index()].into(),
        operation_count: job.operation_count.into(),
        due: job.due.map(api::job::Due::DueSlots),
        ..Default::default()
    };
    api::SubmitBatchRequest {
        cell_id: cell.into(),
        jobs: jobs.iter().enumerate().map(wire).collect(),
        wait: true,
        ..Default::default()
    }
}

pub fn job_file(jobs: &[Job]) -> String {
    let row = |(index, job): (usize, &Job)| {
        let machine = ["A", "B"][job.first_machine.index()];
        format!("job-{index},{machine},{},{}\n", job.operation_count, job.due.unwrap_or(0))
    };
    format!(
        "id,first_machine,operations,due\n{}",
        jobs.iter().enumerate().map(row).collect::<String>()
    )
}
