//! Putting a shop and its jobs to the solver, which knows no names or clocks.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use foldhash::HashMap;

use super::horizon::Horizon;
use crate::cell::{
    ANY_FAMILY, Batch, Carried, Entry, GoalFigures, JobRef, Machine, OffHours, Pieces, Pin, Proof,
    ProofTimes, Release, Routing, Ruler, Settings, Shop, Slot, Step, Subject, Timeline,
    WEEK_MICROS,
};
use crate::solver::shop::steady::{self, Aim, Hand};
use crate::solver::{self, shop};

/// A date is far if it comes so much working time after any other. See [`Horizon`].
const FAR_MICROS: i64 = 8 * WEEK_MICROS;

/// A solver's problem in the making. Slots count from the timeline's start.
pub struct ShopProblem<'a> {
    problem: shop::Problem,
    shop: &'a Shop,
    settings: &'a Settings,
    off_hours: &'a OffHours,
    timeline: Option<&'a Timeline>,
    ruler: Option<Ruler<'a>>,
    families: HashMap<String, u32>,
    /// For each machine, the off time that is given in slots.
    blocked: Vec<Vec<Range<i64>>>,
    /// Those that are still to come.
    releases: Vec<i64>,
    /// The job whose next operation a person has started, and where. That beats any pin.
    pub chosen: Option<(JobRef, Machine)>,
    /// See the fields of [`Proof`].
    assumes_pins: bool,
    is_weighted: bool,
}

impl<'a> ShopProblem<'a> {
    pub fn new(
        settings: &'a Settings,
        off_hours: &'a OffHours,
        timeline: Option<&'a Timeline>,
        carried: &[Carried],
    ) -> Self {
        let shop = &settings.shop;
        let mut new = Self {
            settings,
            problem: shop::Problem::new(vec![shop::Machine::default(); shop.machines.len()]),
            shop,
            off_hours,
            timeline,
            ruler: timeline.map(Timeline::ruler),
            families: HashMap::default(),
            blocked: vec![Vec::new(); shop.machines.len()],
            releases: Vec::new(),
            chosen: None,
            assumes_pins: false,
            is_weighted: false,
        };
        new.problem.set_goal(shop.goal.into());
        new.problem.set_late_limit(shop.late_limit.map(|limit| limit.slots(new.slot_micros())));
        for (machine, carried) in shop.all().zip(carried) {
            new.problem.machines_mut()[machine.index()].family = new.family(&carried.family);
            new.block(machine, 0..carried.busy_until);
        }
        if !shop.changeovers.is_empty() {
            new.add_changeovers();
        }
        new
    }

    pub fn block(&mut self, machine: Machine, slots: Range<i64>) {
        self.blocked[machine.index()].push(slots);
    }

    fn add_changeovers(&mut self) {
        let (directory, mut rules) = (self.shop.directory(), BTreeMap::new());
        for rule in &self.shop.changeovers {
            let [from, to] =
                [&rule.from, &rule.to].map(|name| self.family(name).filter(|_| name != ANY_FAMILY));
            // The larger claim wins: a machine's own rule, and else the longer.
            let claim = (!directory.is_group(&rule.machine), rule.length.slots(self.slot_micros()));
            for &machine in directory.machines(&rule.machine) {
                let best = rules.entry((machine, from, to)).or_insert(claim);
                *best = claim.max(*best);
            }
        }
        for ((machine, from, to), (_, slots)) in rules {
            self.problem.machines_mut()[machine.index()]
                .changeovers
                .push(shop::Changeover::new(from, to, slots));
        }
    }

    fn slot_micros(&self) -> Option<i64> {
        self.timeline.map(|timeline| timeline.calendar.slot_micros)
    }

    fn family(&mut self, name: &str) -> Option<u32> {
        if name.is_empty() {
            return None;
        }
        let next = self.families.len() as u32;
        let known = self.families.get(name).copied();
        Some(known.unwrap_or_else(|| *self.families.entry(name.into()).or_insert(next)))
    }

    /// The first slot in which a job may start. A release in slots counts from `origin`.
    pub fn release_slot(&mut self, release: Option<Release>, origin: i64) -> i64 {
        match (release, &mut self.ruler) {
            (Some(Release::Slots(slots)), _) => origin + slots,
            (Some(Release::Time(time)), Some(ruler)) => ruler.slots_begun_before(time),
            _ => 0,
        }
    }

    /// Adds what is left of a job. Without its batch it is taken to be in the short form.
    #[inline]
    pub fn push(&mut self, batch: Option<&Batch>, entry: &Entry, ready: i64, first_slot: Slot) {
        let routing = batch.and_then(|batch| Some((batch, batch.routing(entry.job.index)?)));
        let mut job = match routing.filter(|(_, routing)| !routing.steps.is_empty()) {
            Some((batch, routing)) => {
                let steps = (1..).zip(routing.steps.iter().zip(routing.pieces()));
                let posed = |(number, (step, pieces))| {
                    let pin =
                        routing.pin_of(number).and_then(|pin| self.unless_overruled(pin, entry));
                    self.step(batch, entry.job.index, step, pieces, pin)
                };
                shop::Job::new(steps.skip(entry.released as usize).map(posed).collect())
            }
            _ => solver::Job::new(
                solver::Machine::BOTH[entry.next_machine.index() % 2],
                entry.remaining,
                None,
            )
            .into(),
        };
        (job.release, job.due) = (ready, entry.due_slot.map(|due| due - first_slot));
        if let Some((_, Routing { priority, .. })) = routing {
            (job.weight, job.is_expedited) =
                (priority.weight.unwrap_or(1).into(), priority.is_expedited);
            self.is_weighted |= job.weight > 1 && job.due.is_some();
        }
        self.releases.extend((ready > 0).then_some(ready));
        self.problem.push(job);
    }

    fn unless_overruled(&self, pin: Pin, entry: &Entry) -> Option<Pin> {
        match self.chosen {
            Some((job, _)) if job == entry.job && pin.operation == entry.released + 1 => None,
            Some((_, machine)) if machine == pin.machine => Some(Pin { is_next: false, ..pin }),
            _ => Some(pin),
        }
    }

    fn step(
        &mut self,
        batch: &Batch,
        index: u32,
        step: &Step,
        pieces: Option<Pieces>,
        pin: Option<Pin>,
    ) -> shop::Step {
        // Sorted, a machine's first claim wins: its own name, and else the shorter duration.
        let mut claims = Vec::new();
        for alternative in &step.alternatives {
            let duration = step.length_on(alternative, pieces).slots(self.slot_micros());
            for &machine in batch.machines(index, &alternative.machine) {
                claims.push((
                    machine.index(),
                    self.shop.name(machine) != alternative.machine,
                    duration,
                ));
            }
        }
        claims.retain(|&(machine, ..)| !self.settings.is_retired(Machine(machine as u16)));
        claims.sort_unstable();
        claims.dedup_by_key(|&mut (machine, ..)| machine);
        // The machine may have been retired since.
        let pin =
            pin.filter(|pin| claims.iter().any(|&(machine, ..)| machine == pin.machine.index()));
        if let Some(pin) = pin.filter(|_| claims.len() > 1) {
            claims.retain(|&(machine, ..)| machine == pin.machine.index());
            self.assumes_pins = true;
        }
        let mut posed =
            shop::Step::new(claims.into_iter().map(|(machine, _, duration)| (machine, duration)));
        posed.is_next = pin.is_some_and(|pin| pin.is_next);
        posed.family = self.family(&step.family);
        posed.wait = step.wait.map_or(0, |wait| wait.slots(self.slot_micros()));
        posed
    }

    /// The problem, with its machines' off time known at least up to `horizon`.
    pub fn up_to(&mut self, horizon: i64) -> &shop::Problem {
        self.with_shifts_in(std::slice::from_ref(&(0..horizon)))
    }

    fn with_shifts_in(&mut self, windows: &[Range<i64>]) -> &shop::Problem {
        for (index, machine) in self.shop.all().zip(self.problem.machines_mut()) {
            machine.off.clone_from(&self.blocked[index.index()]);
            if let Some(ruler) = self.ruler.as_mut().filter(|_| !self.off_hours.is_empty()) {
                let off = self.off_hours.slots_in(index, ruler, windows.iter().cloned());
                machine.off.extend_from_slice(off.stretches());
            }
        }
        &self.problem
    }

    pub fn solve(&mut self, options: &shop::Options) -> Result<shop::Schedule, shop::Error> {
        Ok(self.replan(&Hand::default(), Aim::Adapt, options)?.0)
    }

    /// Gives the moves too.
    pub fn replan(
        &mut self,
        hand: &Hand,
        aim: Aim,
        options: &shop::Options,
    ) -> Result<(shop::Schedule, usize), shop::Error> {
        let replan = |problem: &shop::Problem| steady::replan(problem, hand, aim, options);
        self.within_horizon(hand, replan, |(schedule, _)| vec![schedule])
    }

    pub fn quote(
        &mut self,
        hand: &Hand,
        leeway: i64,
        options: &shop::Options,
    ) -> Result<steady::Quote, shop::Error> {
        let quote = |problem: &shop::Problem| steady::quote(problem, hand, leeway, options);
        self.within_horizon(hand, quote, |it| vec![&it.before, &it.safe, &it.rush])
    }

    /// Own shifts go on for ever, so they are laid out only as far as first plans show to be needed.
    fn within_horizon<T>(
        &mut self,
        hand: &Hand,
        solve: impl Fn(&shop::Problem) -> Result<T, shop::Error>,
        schedules_of: fn(&T) -> Vec<&shop::Schedule>,
    ) -> Result<T, shop::Error> {
        let Some(slot_micros) = self.slot_micros().filter(|_| self.off_hours.recurs()) else {
            return solve(self.with_shifts_in(&[]));
        };
        let machines = self.with_shifts_in(&[]).machines();
        let down = machines.iter().map(|machine| shop::OffTime::new(&machine.off)).collect();
        let horizon = Horizon::new(&self.releases, down, FAR_MICROS / slot_micros);
        let first_plan = shop::Options::new(shop::Effort::Counted(Duration::ZERO));
        let (mut reach, mut is_ample) = (0_i64, false);
        loop {
            let problem = self.with_shifts_in(&horizon.windows(reach));
            let needed = if is_ample {
                let solved = solve(problem)?;
                let reaches = schedules_of(&solved).into_iter().map(|it| horizon.reach_of(it));
                match reaches.max().filter(|&needed| needed > reach) {
                    Some(needed) => needed,
                    None => return Ok(solved),
                }
            } else {
                horizon.reach_of(&steady::replan(problem, hand, Aim::Keep, &first_plan)?.0)
            };
            is_ample = needed.saturating_mul(2) <= reach;
            if !is_ample {
                reach = needed.saturating_mul(8);
            }
        }
    }

    /// `None` unless the work has the bucket scheduler's shape.
    pub fn solve_plain(&mut self) -> Option<Result<shop::Schedule, shop::Error>> {
        shop::solve_plain(self.up_to(0)).filter(|_| !self.off_hours.recurs())
    }

    pub fn job(&self, position: usize) -> std::borrow::Cow<'_, shop::Job> {
        self.problem.job(position)
    }

    /// A long job has no name yet.
    pub fn proof_of(&mut self, schedule: &shop::Schedule) -> Option<Proof> {
        let (lower_bound, is_exact) =
            (schedule.proof()?.lower_bound, schedule.as_exact().is_some());
        let (subject, operation_count, due_by_slot) = match schedule.proof()?.witness {
            shop::Witness::LongJob { job } => {
                let (unnamed, job) = (
                    Subject::LongJob { batch_id: String::new(), job_id: String::new() },
                    self.job(job),
                );
                (unnamed, job.step_count() as u32, job.due?)
            }
            shop::Witness::Bottleneck { ref machines, work_slots, from_slot, due_by_slot } => {
                let machines: Vec<_> =
                    machines.iter().map(|&machine| Machine(machine as u16)).collect();
                match is_exact {
                    true => (
                        Subject::Overload { machine: machines[0], first_slot_idle: from_slot > 0 },
                        work_slots as u32,
                        due_by_slot,
                    ),
                    false => {
                        (Subject::Bottleneck { machines, work_slots, from_slot }, 0, due_by_slot)
                    }
                }
            }
            _ => return None,
        };
        let times = self.ruler.as_mut().filter(|_| !is_exact).map(|ruler| ProofTimes {
            earliest: match subject {
                Subject::Bottleneck { from_slot, .. } => ruler.slot_start(from_slot),
                _ => ruler.slot_end(lower_bound + due_by_slot - 1),
            },
            due_by: (due_by_slot > 0).then(|| ruler.slot_end(due_by_slot - 1)),
        });
        let (goal, assumes_pins, is_weighted) =
            (self.shop.goal, self.assumes_pins, self.is_weighted);
        let figures =
            schedule.goal_value().zip(schedule.goal_bound()).filter(|_| !goal.is_default());
        let goal = figures.map(|(value, bound)| GoalFigures { goal, value, bound });
        Some(Proof {
            lower_bound,
            operation_count,
            due_by_slot,
            subject,
            times,
            goal,
            assumes_pins,
            is_weighted,
        })
    }
}
