use std::time::Duration;

use fastrand::Rng;
pub use taktd::solver::shop::*;

/// A problem that a test can read and change.
#[derive(Clone, Debug, Default)]
pub struct Shop {
    pub machines: Vec<Machine>,
    pub resources: Vec<Resource>,
    /// Whether a night of four follows every five slots.
    pub has_nights: bool,
    pub jobs: Vec<Order>,
    pub goal: Goal,
    pub late_limit: Option<i64>,
}

#[derive(Clone, Debug)]
pub struct Order {
    pub steps: Vec<Step>,
    pub release: i64,
    pub due: Option<i64>,
    pub weight: i64,
    pub is_expedited: bool,
}

impl Shop {
    pub fn with_machines(count: usize) -> Self {
        Self { machines: vec![Machine::default(); count], ..Self::default() }
    }

    pub fn add(
        &mut self,
        steps: impl IntoIterator<Item = Step>,
        due: impl Into<Option<i64>>,
    ) -> &mut Order {
        self.jobs.push(Order {
            steps: steps.into_iter().collect(),
            release: 0,
            due: due.into(),
            weight: 1,
            is_expedited: false,
        });
        self.jobs.last_mut().unwrap()
    }

    pub fn problem(&self) -> Problem {
        let mut problem = Problem::new(self.machines.clone());
        for order in &self.jobs {
            let mut job = Job::new(order.steps.clone());
            (job.release, job.due) = (order.release, order.due);
            (job.weight, job.is_expedited) = (order.weight, order.is_expedited);
            problem.push(job);
        }
        problem.set_resources(self.resources.clone());
        problem.set_clock(self.has_nights.then(|| Clock::new(1, after_nights)));
        problem.set_goal(self.goal);
        problem.set_late_limit(self.late_limit);
        problem
    }

    pub fn solve(&self) -> Schedule {
        solve(&self.problem(), &Options::default()).unwrap()
    }

    /// Every feature at once.
    pub fn random(rng: &mut Rng, machines: usize, jobs: usize, most_steps: usize) -> Self {
        let mut shop = Self::with_machines(machines);
        let family = |rng: &mut Rng| rng.choice([None, Some(0), Some(1), Some(2)]).unwrap();
        let horizon = (jobs * most_steps * 4 / machines) as i64;
        for machine in &mut shop.machines {
            for _ in 0..rng.usize(..3) {
                let start = rng.i64(-2..horizon);
                machine.off.push(start..start + rng.i64(1..5));
            }
            machine.family = family(rng);
            for _ in 0..rng.usize(..5) {
                let rule = Changeover::new(family(rng), family(rng), rng.i64(0..5));
                machine.changeovers.retain(|other| (other.from, other.to) != (rule.from, rule.to));
                machine.changeovers.push(rule);
            }
        }
        for _ in 0..jobs {
            let steps: Vec<_> = (0..rng.usize(1..=most_steps))
                .map(|_| {
                    let count = rng.usize(1..=2);
                    let chosen = rng.choose_multiple(0..machines, count);
                    let mut step =
                        Step::new(chosen.into_iter().map(|machine| (machine, rng.i64(1..6))));
                    (step.family, step.wait) = (family(rng), rng.i64(-3..4).max(0));
                    step
                })
                .collect();
            let due = (rng.u8(..6) > 0).then(|| rng.i64(-2..horizon + 4));
            shop.add(steps, due).release = rng.i64(-4..horizon / 2);
        }
        shop
    }

    /// Gives it assemblies, outside work, waits by the clock, and resources.
    pub fn with_real_routes(mut self, rng: &mut Rng) -> Self {
        let horizon = self.jobs.iter().filter_map(|job| job.due).fold(8, i64::max);
        for _ in 0..rng.usize(..3) {
            let mut resource = Resource::new(rng.u32(1..3));
            for _ in 0..rng.usize(..4) {
                let start = rng.i64(-2..horizon);
                resource.absences.push((start..start + rng.i64(1..5), rng.u32(1..3)));
            }
            resource.held.extend(rng.bool().then(|| 0..rng.i64(1..5)));
            self.resources.push(resource);
        }
        let count = self.resources.len();
        let needs = |rng: &mut Rng| (0..count).filter(|_| rng.u8(..3) == 0).collect();
        self.machines.iter_mut().for_each(|machine| machine.needs = needs(rng));
        let outside = self.machines.len();
        self.machines.push(Machine::default());
        (self.machines[outside].is_outside, self.has_nights) = (true, rng.bool());
        let mut order: Vec<_> = (0..self.jobs.len()).collect();
        rng.shuffle(&mut order);
        for (place, &job) in order.iter().enumerate() {
            for step in &mut self.jobs[job].steps {
                step.needs = needs(rng);
                if rng.u8(..7) == 0 {
                    *step = on(outside, rng.i64(1..9));
                }
                step.after
                    .extend((place > 0 && rng.u8(..4) == 0).then(|| order[rng.usize(..place)]));
                (step.elapsed_wait, step.release) = (rng.i64(-20..8).max(0), rng.i64(-40..8));
            }
        }
        self
    }

    /// Gives it a goal and weights, and now and then a late limit, expedites and pins.
    pub fn with_wishes(mut self, goal: Goal, rng: &mut Rng) -> Self {
        (self.goal, self.late_limit) = (goal, (rng.u8(..3) == 0).then(|| rng.i64(0..8)));
        let (has_expedites, has_pins) = (rng.u8(..3) == 0, rng.u8(..4) == 0);
        for job in &mut self.jobs {
            (job.weight, job.is_expedited) = (rng.i64(1..6), has_expedites && rng.u8(..3) == 0);
            let inside = job
                .steps
                .iter_mut()
                .filter(|it| !self.machines[it.alternatives[0].machine].is_outside);
            for step in inside.filter(|_| has_pins && rng.u8(..5) == 0) {
                step.alternatives.truncate(1);
                step.is_next = true;
            }
        }
        self
    }
}

pub fn after_nights(end: i64, length: i64) -> i64 {
    let time = end + 4 * ((end - 1).max(0) / 5) + length;
    (time / 9 * 5 + (time % 9).min(5)).max(end)
}

pub fn on(machine: usize, duration: i64) -> Step {
    Step::new([(machine, duration)])
}

pub fn of_family(mut step: Step, family: u32) -> Step {
    step.family = Some(family);
    step
}

pub fn then_wait(mut step: Step, wait: i64) -> Step {
    step.wait = wait;
    step
}

pub fn effort(milliseconds: u64) -> Options<'static> {
    Options::new(Effort::Counted(Duration::from_millis(milliseconds)))
}
