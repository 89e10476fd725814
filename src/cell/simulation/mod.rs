//! Seeded histories of a cell, judged by an observer that keeps its own books.

mod books;
mod cases;
mod changes;
mod live;
mod observer;
mod plant;
mod shops;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fastrand::Rng;

use super::*;
use crate::error::{Reason, Result};
use observer::Observer;

const SLOT: i64 = 600 * Time::SECOND;
const PACINGS: [Pacing; 4] = [Pacing::Immediate, Pacing::Clock, Pacing::Handshake, Pacing::Flow];

pub struct World {
    /// Whether it has any machines and routes, or is a two-machine cell with short jobs.
    is_shop: bool,
    rng: Rng,
    cell: Cell,
    /// What a restart would find.
    stored: Cell,
    now: Time,
    /// Time as it really passes, which no step of the clock moves.
    elapsed: i64,
    solving: Option<(Request, Draft)>,
    proposal: Option<Command>,
    /// Each batch as it is now.
    editions: BTreeMap<BatchNumber, Arc<Batch>>,
    observer: Observer,
    pub plans: Vec<Arc<Plan>>,
    pub batches: Vec<Arc<Batch>>,
    pub standings: Vec<Vec<Standing>>,
}

impl World {
    /// Plays one history, and then lets the cell finish its work.
    /// A third of the seeds give a shop.
    pub fn run(seed: u64) -> Self {
        let mut world = Self::new(seed);
        for _ in 0..60 {
            world.step();
        }
        world.drain();
        world.observer.every_live_job_is_wholly_released();
        world
    }

    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let pacing = PACINGS[seed as usize % 4];
        let is_shop = seed / 4 % 3 == 2;
        let mut hours = Hours { time_zone: "Europe/Berlin".into(), ..Hours::default() };
        if matches!(pacing, Pacing::Clock | Pacing::Flow) || rng.bool() {
            hours.slot_micros = Some(SLOT);
            hours.shifts =
                if is_shop { shops::cell_shifts(&mut rng) } else { random_shifts(&mut rng) };
        }
        // The eve of the spring change of the clocks.
        let now = Time::of("2027-03-27T20:00Z".parse().unwrap()) + rng.i64(0..SLOT);
        let shop = match is_shop {
            true => shops::shop(&mut rng, hours.slot_micros.map(|_| now)),
            false => Shop::with_machines(vec!["A".into(), "B".into()]),
        };
        let settings = Settings::new("sim".into(), shop, pacing, hours).unwrap();
        let cell = Cell::new(settings, now);
        Self {
            is_shop,
            rng,
            stored: cell.clone(),
            cell,
            now,
            elapsed: 0,
            solving: None,
            proposal: None,
            editions: BTreeMap::new(),
            observer: Observer::default(),
            plans: vec![],
            batches: vec![],
            standings: vec![],
        }
    }

    fn step(&mut self) {
        match self.rng.u8(..37) {
            0..4 if self.solving.as_ref().is_some_and(|(it, _)| {
                matches!(it.commands[..], [Command::Merge(_)] | [.., Command::Settle])
            }) => {}
            0..4 => self.submit(),
            4..10 => self.report(),
            10..16 => self.advance_to_next_slot(),
            16..22 => self.solve(),
            22 => self.cancel(),
            23 => self.change_due(),
            24 => self.apply(Command::Pause),
            25 | 26 if self.solving.is_none() => self.apply(Command::Resume),
            27 => {
                let by = self.rng.i64(-30 * SLOT..30 * SLOT);
                self.now = self.now + by;
                self.cell.clock_stepped(by, self.now);
                self.observer.timing_unsaved = true;
            }
            28 => {
                self.pass(|rng| rng.i64(0..4 * SLOT));
                (self.cell, self.solving, self.proposal) = (self.stored.clone(), None, None);
                self.cell.restarted(self.now);
                self.observer.restarted();
            }
            32..36 => self.everyday_change(),
            36 if self.solving.is_none() => self.change_pacing(),
            29 if self.solving.is_none() && self.is_shop => {
                let update = shops::update(&mut self.rng, &self.cell.settings, self.now);
                self.apply(Command::UpdateSettings(Box::new(update)));
            }
            29 if self.solving.is_none() && self.cell.settings.calendar.is_some() => {
                let shifts = Some(random_shifts(&mut self.rng));
                self.apply(Command::UpdateSettings(Box::new(Update {
                    shifts,
                    ..Update::default()
                })));
            }
            _ => {
                self.pass(|rng| rng.i64(0..SLOT / 4));
                self.commit(self.cell.unchanged());
            }
        }
    }

    fn apply(&mut self, command: Command) {
        self.commit(self.cell.apply(&command.into(), self.now).unwrap());
    }

    /// Only flow is left or entered, since the other pacings' checks count on their whole history.
    fn change_pacing(&mut self) {
        let (cell, first) =
            (&self.cell, self.observer.first_pacing.get_or_insert(self.cell.settings.pacing));
        let pacing = match cell.settings.pacing {
            _ if cell.settings.calendar.is_none()
                || !cell.position.all_reported()
                || cell.has_held_jobs() =>
            {
                return;
            }
            Pacing::Flow if *first == Pacing::Flow => Pacing::Handshake,
            Pacing::Flow => *first,
            _ => Pacing::Flow,
        };
        self.observer.has_changed_pacing = true;
        self.apply(Command::UpdateSettings(Box::new(Update {
            pacing: Some(pacing),
            ..Update::default()
        })));
    }

    fn drain(&mut self) {
        self.solving = None;
        self.apply(Command::Resume);
        for _ in 0..10_000 {
            if self.cell.open_operation_count() == 0 && self.cell.position.all_reported() {
                return;
            }
            if let Some(&job) = self.observer.held_jobs().first() {
                self.hold(job, false);
            }
            self.solve();
            self.solve();
            self.advance_to_next_slot();
            for machine in self.cell.settings.shop.all() {
                let sequence = self.cell.position.heads[machine];
                let report = Report::new(machine, sequence, Outcome::Done);
                if !self.cell.is_reported(machine) {
                    self.apply(Command::Report(report));
                }
            }
        }
        panic!("the cell is jammed: {:?}", self.cell.position);
    }

    fn pass(&mut self, micros: impl FnOnce(&mut Rng) -> i64) {
        let micros = micros(&mut self.rng);
        (self.now, self.elapsed) = (self.now + micros, self.elapsed + micros);
    }

    fn advance_to_next_slot(&mut self) {
        let wait = self.cell.next_send(self.now).map_or(0, |start| (start - self.now).max(0));
        self.pass(|rng| wait + rng.i64(0..Time::SECOND));
        self.commit(self.cell.unchanged());
    }

    fn random_due(&mut self) -> Due {
        match self.rng.u8(..6) {
            0 => Due::Never,
            1 | 2 if self.cell.settings.calendar.is_some() => {
                Due::Time(self.now + self.rng.i64(-20 * SLOT..200 * SLOT))
            }
            _ => Due::Slots(self.rng.i64(-3..15)),
        }
    }

    fn submit(&mut self) {
        let batch = Arc::new(self.random_batch());
        self.commit(self.cell.apply(&Command::Submit(batch).into(), self.now).unwrap());
    }

    fn random_batch(&mut self) -> Batch {
        let mut batch = Batch::with_capacity(format!("b{}", self.batches.len()), 0);
        for index in 0..self.rng.u32(1..5) {
            let (first_machine, due) = (Machine(self.rng.u16(..2)), self.random_due());
            let routing = match self.is_shop {
                true => shops::routing(&mut self.rng, &self.cell.settings, self.now),
                false => Routing::default(),
            };
            let work = match routing.steps.len() {
                0 => Work { first_machine, operation_count: self.rng.u32(1..5), due },
                steps => Work::routed(steps, due),
            };
            batch.push(&format!("j{index}"), work, (index == 1).then_some(("part", "tür")));
            batch.route_last(routing);
        }
        batch.resolve(&self.cell.settings.shop).unwrap();
        batch
    }

    fn report(&mut self) {
        let machine = Machine(self.rng.u16(..self.cell.settings.shop.machines.len() as u16));
        let head = self.cell.position.heads[machine];
        let sequence = head + [0, 0, 0, 0, -1, 1][self.rng.usize(..6)];
        let outcome =
            [Outcome::Done, Outcome::Done, Outcome::Retry, Outcome::Scrap][self.rng.usize(..4)];
        let report = Report::new(machine, sequence, outcome);
        match self.cell.apply(&Command::Report(report).into(), self.now) {
            Ok(change) if change.reports.is_empty() => {
                assert!(sequence <= self.cell.position.reported[machine])
            }
            Ok(change) if outcome == Outcome::Done => self.commit(change),
            Ok(_) => self.edit(Command::Report(report)),
            Err(error) if sequence > head => assert_eq!(error.reason, Reason::NotReleased),
            Err(error) => assert_eq!(error.reason, Reason::OutcomeNotAllowed),
        }
    }

    fn random_job(&mut self) -> Option<JobRef> {
        let index = self.rng.choice(0..self.batches.len())?;
        let job = self.rng.u32(..self.batches[index].work().len() as u32);
        let batch = BatchNumber(index as i64 + 1);
        (!self.cell.is_queued(batch)).then_some(JobRef { batch, index: job })
    }

    fn cancel(&mut self) {
        if let Some(job) = self.random_job() {
            let one = self.rng.bool();
            self.edit(Command::Cancel(if one {
                Selection::Jobs(vec![job])
            } else {
                Selection::Batch(job.batch)
            }));
        }
    }

    fn change_due(&mut self) {
        if let Some(job) = self.random_job() {
            let due = self.random_due();
            self.edit(Command::ChangeDue { job, due });
        }
    }

    fn request(&self, command: Command) -> Request {
        Request {
            batches: self.editions.clone(),
            commands: command.one_by_one(),
            ..Request::default()
        }
    }

    fn edit(&mut self, command: Command) {
        if self.solving.is_none() {
            self.start_solving(self.request(command));
        }
    }

    fn start_solving(&mut self, request: Request) {
        let draft = self.cell.draft(&request, self.cell.method(&request, None), self.now, self.now);
        self.await_draft(request, draft);
    }

    fn await_draft(&mut self, request: Request, draft: Result<Option<Draft>>) {
        match draft {
            Ok(draft) => self.solving = draft.map(|draft| (request, draft)),
            Err(error) => {
                assert!(matches!(error.reason, Reason::JobNotOpen | Reason::JobStarted), "{error}")
            }
        }
    }

    /// Starts or ends a solve. Anything at all can happen between the two, releases too.
    fn solve(&mut self) {
        let Some((request, draft)) = self.solving.take() else {
            return self
                .cell
                .own_command(self.now)
                .into_iter()
                .for_each(|it| self.start_solving(it.into()));
        };
        let editions = draft.change.editions.clone();
        match self.cell.adopt(&request, draft, self.now) {
            Ok(change) => {
                self.editions.extend(editions);
                self.observer.request = Some(request);
                self.commit(change);
            }
            Err(missed) => {
                self.observer.misses.push(missed.why);
                let fitted =
                    self.cell.draft(&request, Method::Fit(&missed.plan), self.now, self.now);
                self.await_draft(request, fitted);
            }
        }
    }

    fn commit(&mut self, change: Change) {
        let change = change.sending(self.now);
        if !change.alters(&self.cell) {
            assert!(
                change.accepted.is_empty()
                    && change.reports.is_empty()
                    && change.departures.is_none()
            );
            return;
        }
        for Accepted { number, batch, .. } in &change.accepted {
            self.batches.push(batch.clone());
            self.editions.insert(*number, batch.clone());
        }
        self.observer.observe(&self.cell, &change, self.now, self.elapsed);
        if let Some(departures) = &change.departures {
            self.plans.extend(change.next.plan.clone());
            self.standings.extend(departures.jobs.iter().map(|(_, jobs)| jobs.clone()));
        }
        let released = change.next.position.heads != self.cell.position.heads;
        self.cell = change.next;
        self.stored = self.cell.clone();
        if released && self.rng.u8(..8) == 0 {
            // A slow disk.
            self.pass(|rng| rng.i64(0..SLOT));
            self.cell.delivered(self.now);
            self.observer.delivered(self.elapsed);
        }
    }
}

fn random_shifts(rng: &mut Rng) -> Vec<Shift> {
    let start = rng.u16(..24) * 60;
    let shift = Shift { days: (0..7).collect(), start, end: (start + 95) % 1440 };
    if rng.bool() { vec![shift] } else { vec![] }
}

#[test]
fn thousands_of_histories_keep_every_invariant() {
    let (mut causes, mut misses, mut seen) = (BTreeSet::new(), Vec::new(), BTreeSet::new());
    for seed in 0..2400 {
        let world = std::panic::catch_unwind(|| World::run(seed));
        let world = world.unwrap_or_else(|_| panic!("seed {seed} broke an invariant"));
        causes.extend(world.plans.iter().map(|plan| plan.summary.cause));
        misses.extend(world.observer.misses);
        seen.extend(world.observer.seen);
    }
    assert_eq!(causes.len(), 16, "some kind of replan never happened: {causes:?}");
    assert_eq!(seen.len(), 10, "some case never came up: {seen:?}");
    assert!(misses.contains(&Miss::Overtaken) && misses.contains(&Miss::TooLate));
}

#[test]
fn the_same_inputs_give_the_same_schedules() {
    for seed in 0..100 {
        let [first, second] = [World::run(seed), World::run(seed)].map(|world| {
            world
                .plans
                .iter()
                .map(|plan| {
                    (plan.summary.clone(), plan.in_order(|_| 0..usize::MAX).collect::<Vec<_>>())
                })
                .collect::<Vec<_>>()
        });
        assert_eq!(first, second);
    }
}
