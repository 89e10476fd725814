//! A shop to be solved, in a form that can be handed to taktd and to a peer.

use std::path::PathBuf;

use taktd::solver::shop::{Job, Machine, Problem, Step};

pub struct Shop {
    pub name: String,
    pub machines: Vec<Machine>,
    pub orders: Vec<Order>,
    /// A published instance's file, and its best known makespan.
    pub published: Option<(PathBuf, i64)>,
}

pub struct Order {
    pub steps: Vec<Step>,
    pub release: i64,
    /// 0 in a published instance, whose maximum lateness is then its makespan.
    pub due: i64,
}

impl Shop {
    pub fn operation_count(&self) -> usize {
        self.orders.iter().map(|order| order.steps.len()).sum()
    }

    pub fn problem(&self) -> Problem {
        let mut problem = Problem::new(self.machines.clone());
        for order in &self.orders {
            let mut job = Job::new(order.steps.clone()).due(order.due);
            job.release = order.release;
            problem.push(job);
        }
        problem
    }
}
