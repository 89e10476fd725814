//! A flow cell that runs the floor, told of each thing as it happens. A search takes no time here.

use std::sync::Arc;
use std::time::Duration;

use super::floor::{Dispatcher, Floor};
use super::week::{BOOTH, CHANGEOVER, MACHINES, SLOT, TENDED, Task};
use crate::cell::*;
use crate::solver::shop::Effort;

const MINUTE: i64 = 60 * Time::SECOND;
/// A repair that takes longer than expected is put off by this much at a time.
const EXTENSION: i64 = 30;
const OPERATOR: &str = "operator";

pub struct Planner {
    cell: Cell,
    /// Then every replan follows the plan in hand, so that only new orders get new places.
    keeps_first_plan: bool,
    reviews: Reviews,

    now: Time,
    /// For each batch, its orders.
    batches: Vec<Vec<usize>>,
    started: Vec<(usize, usize, usize)>,
    pub summaries: Vec<Summary>,
    pub has_seen_an_overdue_job: bool,
    /// Each order's expected end in minutes, as of the first forecast.
    pub first_forecast: Vec<i64>,
}

impl Planner {
    pub fn new(effort: Duration, keeps_first_plan: bool) -> Self {
        Self::aiming_at(Goal::default(), None, effort, keeps_first_plan)
    }

    /// The late limit is in minutes.
    pub fn aiming_at(
        goal: Goal,
        late_limit: Option<i64>,
        effort: Duration,
        keeps_first_plan: bool,
    ) -> Self {
        let (machine, any) = (MACHINES[BOOTH].into(), || ANY_FAMILY.into());
        let shop = Shop {
            changeovers: vec![Changeover {
                machine,
                from: any(),
                to: any(),
                length: minutes(CHANGEOVER),
            }],
            goal,
            late_limit: late_limit.map(minutes),
            effort_micros: Some(effort.as_micros() as i64),
            ..Shop::with_machines(MACHINES.map(String::from).into())
        };
        let hours = Hours { slot_micros: Some(SLOT * MINUTE), ..Hours::default() };
        Self {
            cell: Cell::new(
                Settings::new("plant".into(), shop, Pacing::Flow, hours).unwrap(),
                Time(0),
            ),
            keeps_first_plan,
            reviews: Reviews::default(),

            now: Time(0),
            batches: Vec::new(),
            started: Vec::new(),
            summaries: Vec::new(),
            has_seen_an_overdue_job: false,
            first_forecast: Vec::new(),
        }
    }

    fn hear_of_breakdowns(&mut self, floor: &Floor) {
        for breakdown in &floor.week.breakdowns {
            let (minute, overdue) = (floor.minute, floor.minute - breakdown.expected_end);
            let end = match minute {
                _ if minute == breakdown.minutes.start => breakdown.expected_end,
                _ if minute == breakdown.minutes.end => minute,
                _ if breakdown.minutes.contains(&minute)
                    && overdue >= 0
                    && overdue % EXTENSION == 0 =>
                {
                    minute + EXTENSION
                }
                _ => continue,
            };
            let (id, machine) = (breakdown.machine.to_string(), MACHINES[breakdown.machine].into());
            let (start, end) = (Some(Time(breakdown.minutes.start * MINUTE)), Time(end * MINUTE));
            let command = Command::SetDowntime { id, machine, start, end, reason: String::new() };
            self.cell = self.cell.apply(&command.into(), self.now).unwrap().next;
        }
    }

    pub fn with_operators(mut self, count: u32) -> Self {
        let needs =
            |it: usize| Needs { machine: MACHINES[it].into(), resources: vec![OPERATOR.into()] };
        let Settings { shop, hours, .. } = &*self.cell.settings;
        let shop = Shop {
            resources: vec![Resource { name: OPERATOR.into(), count, shifts: Vec::new() }],
            needs: TENDED.map(needs).collect(),
            ..shop.clone()
        };
        let settings = Settings::new("plant".into(), shop, Pacing::Flow, hours.clone()).unwrap();
        self.cell = Cell::new(settings, Time(0));
        self
    }

    fn hear_of_sickness(&mut self, floor: &Floor) {
        for spell in floor.week.sickness.iter().filter(|spell| spell.start == floor.minute) {
            let (id, machine, end) =
                (format!("sick-{}", spell.start), OPERATOR.into(), Time(spell.end * MINUTE));
            let command =
                Command::SetDowntime { id, machine, start: None, end, reason: String::new() };
            self.cell = self.cell.apply(&command.into(), self.now).unwrap().next;
        }
    }

    fn hear_of_orders(&mut self, floor: &Floor) {
        let orders = &floor.week.orders;
        let new: Vec<_> =
            (0..orders.len()).filter(|&it| orders[it].known == floor.minute).collect();
        if new.is_empty() {
            return;
        }
        let mut batch = Batch::default();
        for (id, order) in new.iter().map(|&index| (index.to_string(), &orders[index])) {
            batch.push(
                &id,
                Work::routed(order.tasks.len(), Due::Time(Time(order.due * MINUTE))),
                [],
            );
            let release = Some(Release::Time(Time(order.release * MINUTE)));
            let mut steps: Vec<_> = order.tasks.iter().map(step).collect();
            steps.last_mut().unwrap().after = order.parts.iter().map(usize::to_string).collect();
            batch.route_last(Routing { steps, release, ..Routing::default() });
        }
        batch.resolve(&self.cell.settings.shop).unwrap();
        self.batches.push(new);
        self.cell =
            self.cell.apply(&Command::Submit(Arc::new(batch)).into(), self.now).unwrap().next;
    }

    fn replan(&mut self, command: Command) {
        let request = command.into();
        let method = match self.cell.plan.as_ref().filter(|_| self.keeps_first_plan) {
            Some(plan) => Method::Fit(plan),
            None => self.cell.method(&request, None),
        };
        if let Some(draft) = self.cell.draft(&request, method, self.now, self.now).unwrap() {
            self.summaries.push(draft.plan.summary.clone());
            self.cell = self.cell.adopt(&request, draft, self.now).unwrap().next;
        }
    }

    fn release(&mut self) {
        let next = self.cell.unchanged().sending(self.now).next;
        let Some(plan) = &next.plan else { return };
        for machine in
            plan.machines().filter(|&it| next.position.heads[it] > self.cell.position.heads[it])
        {
            let operation = plan.last_released(machine, &next.position.heads).unwrap();
            let order = self.order_of(plan.entry(&operation).job);
            self.started.push((machine.index(), order, operation.number as usize - 1));
        }
        self.cell = next;
    }

    fn review(&mut self) {
        if let Some(effort) = self.reviews.start(&self.cell, self.now)
            && let Some(plan) =
                self.cell.propose(Purpose::Review, Effort::Counted(effort), self.now).unwrap()
        {
            self.replan(Command::Adopt(Arc::new(plan), Purpose::Review));
            self.release();
        }
    }

    fn order_of(&self, job: JobRef) -> usize {
        self.batches[job.batch.0 as usize - 1][job.index as usize]
    }

    fn no_overdue_job_is_called_on_time(&mut self, floor: &Floor) {
        let (plan, forecast) = (
            self.cell.plan.clone().unwrap(),
            self.cell.forecast(&DispatchLog::default(), self.now).unwrap(),
        );
        let standings = plan.standings(0..plan.work.entries.len(), &self.cell.position.heads);
        for (entry, standing) in plan.work.entries.iter().zip(standings) {
            let order = self.order_of(entry.job);
            let (due, is_late) = (floor.week.orders[order].due, forecast.is_late(entry.job));
            match floor.parts[order].end {
                Some(end) => assert_eq!(is_late, end > due, "the fact is not told"),
                None => assert!(is_late || floor.minute <= due, "an overdue job is called on time"),
            }
            self.has_seen_an_overdue_job |= floor.parts[order].end.is_none() && floor.minute > due;
            if floor.minute == 0 {
                self.first_forecast.push(
                    forecast.end_of(standing.finish().unwrap(), self.now).unwrap().0 / MINUTE,
                );
            }
        }
    }
}

impl Dispatcher for Planner {
    fn dispatch(&mut self, floor: &Floor, finished: &[usize]) -> Vec<(usize, usize, usize)> {
        self.now = Time(floor.minute * MINUTE);
        for machine in finished.iter().map(|&machine| Machine(machine as u16)) {
            let report = Report::new(machine, self.cell.position.heads[machine], Outcome::Done);

            self.cell = self.cell.apply(&Command::Report(report).into(), self.now).unwrap().next;
        }
        self.hear_of_breakdowns(floor);
        self.hear_of_sickness(floor);
        self.hear_of_orders(floor);
        if let Some(command) = self.cell.own_command(self.now) {
            self.replan(command);
        }
        self.release();
        if !self.keeps_first_plan {
            self.review();
        }
        if floor.minute % 37 == 0 {
            self.no_overdue_job_is_called_on_time(floor);
        }
        std::mem::take(&mut self.started)
    }
}

fn minutes(minutes: i64) -> Length {
    Length::Micros(minutes * MINUTE)
}

fn step(task: &Task) -> Step {
    let on = |&machine: &usize| Alternative::new(MACHINES[machine].into(), minutes(task.planned));
    Step {
        alternatives: task.machines.iter().map(on).collect(),
        family: task.colour.map(|colour| colour.to_string()).unwrap_or_default(),
        wait: Some(minutes(task.rest)),
        ..Step::default()
    }
}
