//! Putting a shop and its jobs to the solver, which knows no names or clocks.

mod jobs;
mod proof;

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use foldhash::HashMap;
pub use jobs::Ties;

use super::horizon::Horizon;
use crate::cell::{
    ANY_FAMILY, Carried, JobRef, Machine, OffHours, Release, Ruler, Settings, Shop, Station,
    Timeline, WEEK_MICROS, WorkingTime, ranges,
};
use crate::solver::shop;
use crate::solver::shop::steady::{self, Aim, Hand};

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
    /// With the absences that are given in slots, and what work that is out holds.
    resources: Vec<shop::Resource>,
    /// Whether the solver has a clock, once a step has asked for one.
    has_clock: Option<bool>,
    /// Those that are still to come.
    releases: Vec<i64>,
    /// The job whose next operation a person has started, and where. That beats any pin.
    pub chosen: Option<(JobRef, Machine)>,
    /// See the fields of [`Proof`](crate::cell::Proof).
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
            resources: off_hours
                .roster
                .resources
                .iter()
                .map(|it| shop::Resource::new(it.count))
                .collect(),
            has_clock: None,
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
        for (machine, posed) in shop.all().zip(new.problem.machines_mut()) {
            posed.needs = off_hours.roster.needs(machine.into());
        }
        if !shop.changeovers.is_empty() {
            new.add_changeovers();
        }
        new
    }

    pub fn block(&mut self, machine: Machine, slots: Range<i64>) {
        self.blocked[machine.index()].push(slots);
    }

    pub fn take_one_away(&mut self, resource: usize, slots: Range<i64>) {
        self.resources[resource].absences.push((slots, 1));
    }

    /// An operation that is out holds its resources whenever it works before `end`.
    pub fn hold_resources(&mut self, station: Station, end: i64) {
        let needs = self.off_hours.roster.needs(station);
        if let Some(timeline) = self.timeline.filter(|_| !needs.is_empty()) {
            let mut working = WorkingTime::in_slots(self.off_hours, timeline);
            let slots = ranges::without(0..end, working.off_within(station, 0..end).stretches());
            needs
                .into_iter()
                .for_each(|resource| self.resources[resource].held.extend_from_slice(&slots));
        }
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
        let mut resources = self.resources.clone();
        if let Some(ruler) = self.ruler.as_mut().filter(|_| !resources.is_empty()) {
            let periods = self.off_hours.periods(ruler, windows.iter().cloned());
            for (resource, presence) in resources.iter_mut().zip(&self.off_hours.roster.resources) {
                resource.absences.extend(presence.absences(ruler, &periods));
            }
        }
        self.problem.set_resources(resources);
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
        let mut dates = self.releases.clone();
        let problem = self.with_shifts_in(&[]);
        dates.extend(
            problem
                .resources()
                .iter()
                .flat_map(|it| &it.absences)
                .map(|(slots, _)| slots.end.max(0)),
        );
        let down =
            problem.machines().iter().map(|machine| shop::OffTime::new(&machine.off)).collect();
        let horizon = Horizon::new(&dates, down, FAR_MICROS / slot_micros);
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
}
