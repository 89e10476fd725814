//! A job file and the shop that it is for, as `solve` and `verify` both see them.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use jiff::tz::TimeZone;

use super::input::Input;
use super::saved::Clock;
use crate::cell::{
    Batch, Entry, Hours, JobRef, Machine, OffHours, Pacing, Settings, Shop, ShopProblem, Slot,
    Ties, Time, Timeline, listed,
};
use crate::cell::{Due, MAX_RELEASE_SLOTS, Release};
use crate::cellfile::{Blocked, CellFile};
use crate::error::quoted;
use crate::grpc;
use crate::limits::Limits;
use crate::solver::shop::{OffTime, Schedule};

pub struct Instance {
    pub batch: Batch,
    pub notes: Vec<String>,
    pub settings: Settings,
    pub timeline: Option<Timeline>,
    off_hours: OffHours,
    /// Downtime that is given in slots.
    blocked: Vec<(Machine, Range<i64>)>,
    /// The same for resources.
    absences: Vec<(usize, Range<i64>)>,
}

/// Where the machines come from.
pub enum Machines<'a> {
    JobFile,
    Listed(Vec<String>),
    CellFile(&'a CellFile),
}

impl Instance {
    pub fn read(
        input: &Input,
        machines: Machines,
        clock: Option<&Clock>,
        zone: TimeZone,
    ) -> Result<Self> {
        let (settings, blocked) = match machines {
            Machines::CellFile(file) => cell_settings(file, clock)
                .map(|(settings, blocked)| (Some(settings), blocked))
                .context("the cell file")?,
            Machines::Listed(names) => (Some(bare_settings(names, clock)?), Vec::new()),
            Machines::JobFile => (None, Vec::new()),
        };
        let mut file = input.read(settings.as_ref(), zone)?;
        file.keep_known_parts(&Default::default());
        let settings = settings.map_or_else(|| bare_settings(file.machines, clock), Ok)?;
        file.batch.resolve(&settings.shop)?;
        if file.batch.is_routed() {
            let lacking = file.batch.assemblies_lacking_parts()?;
            if !lacking.is_empty() {
                let ids =
                    listed(&Vec::from_iter(lacking.iter().map(|&job| file.batch.job_id(job))));
                file.notes.push(format!(
                    "these jobs are left out, since a part of each is cancelled: {ids}"
                ));
                let all = 0..file.batch.work().len() as u32;
                file.batch =
                    file.batch.selection(&Vec::from_iter(all.filter(|it| !lacking.contains(it))));
            }
            file.batch = file.batch.open_work();
            settings.require_plannable(&file.batch)?;
            ensure!(
                !file.batch.work().is_empty(),
                "every job is done or cancelled, so there is nothing to plan"
            );
        }
        if let Some(field) = file.batch.timed_field().filter(|_| clock.is_none()) {
            bail!(
                "{field} is a date or a time, so `solve` needs --slot-duration (and takes --start and --time-zone)"
            );
        }
        let start = clock.map_or(Time(0), |clock| Time::of(clock.start));
        let directory = settings.shop.directory();
        let mut on_machines = Vec::new();
        let mut absences = Vec::new();
        for (name, slots) in blocked {
            if let Ok(resource) = settings.shop.resource(&name, String::new) {
                absences.push((resource, slots));
                continue;
            }
            let machines = directory.require(&name, || "the cell file: downtime.machine".into())?;
            on_machines.extend(machines.iter().map(|&machine| (machine, slots.clone())));
        }
        Ok(Self {
            batch: file.batch,
            notes: file.notes,
            timeline: settings.calendar.clone().map(|calendar| Timeline::starting(calendar, start)),
            off_hours: OffHours::of(&settings, start),
            blocked: on_machines,
            absences,
            settings,
        })
    }

    /// The whole batch, starting at slot 0.
    pub fn problem(&self) -> ShopProblem<'_> {
        let (batch, mut ruler) = (&self.batch, self.timeline.as_ref().map(Timeline::ruler));
        let mut problem =
            ShopProblem::new(&self.settings, &self.off_hours, self.timeline.as_ref(), &[]);
        self.blocked.iter().for_each(|(machine, slots)| problem.block(*machine, slots.clone()));
        self.absences
            .iter()
            .for_each(|(resource, slots)| problem.take_one_away(*resource, slots.clone()));
        let indices =
            if batch.has_assemblies() { batch.indices_by_id() } else { Default::default() };
        for (index, work) in (0..).zip(batch.work()) {
            let due_slot = match work.due {
                Due::Never => None,
                Due::Slots(slots) => Some(Slot(slots)),
                Due::Time(time) => ruler.as_mut().map(|ruler| Slot(ruler.slots_by(time))),
            };
            let entry = Entry {
                due_slot,
                ..Entry::unstarted(JobRef { batch: Default::default(), index }, work)
            };
            let ready = problem.release_slot(batch.release(index), 0);
            let parts = batch
                .part_ids(index)
                .filter_map(|(number, id)| Some((number, *indices.get(id)? as usize)));
            let mut ties = Ties { ready, parts: parts.collect(), ..Ties::default() };
            ties.back =
                self.back_from_first_step(index).filter(|_| ties.parts.iter().all(|it| it.0 > 1));
            problem.push(Some(batch), &entry, &ties, Slot(0));
        }
        problem
    }

    /// When the job is back, if its first step is outside work and it has a release. It leaves at the
    /// release, which may be in closed hours and so in no slot.
    fn back_from_first_step(&self, index: u32) -> Option<Time> {
        let (step, timeline) = (self.batch.step(index, 1)?, self.timeline.as_ref()?);
        let left = match self.batch.release(index).filter(|_| self.batch.is_outside(index, step))? {
            Release::Time(time) => time.max(timeline.start),
            Release::Slots(slots) => timeline.ruler().slot_start(slots.max(0)),
        };
        Some(left + step.alternatives[0].duration.micros(timeline.calendar.slot_micros))
    }

    /// The machine's off time, for a chart of the schedule's `slots`.
    pub fn off(&self, machine: Machine, schedule: &Schedule, slots: Range<i64>) -> OffTime {
        let own = schedule.operations().filter(|it| it.machine == machine.index());
        let bars = own.map(|it| it.start..it.end);
        let timed = self.timeline.as_ref().map(|timeline| {
            self.off_hours.slots_to_draw(machine, &mut timeline.ruler(), slots, bars)
        });
        let blocked =
            self.blocked.iter().filter(|(other, _)| *other == machine).map(|(_, slots)| slots);
        OffTime::new(
            &timed
                .unwrap_or_default()
                .stretches()
                .iter()
                .chain(blocked)
                .cloned()
                .collect::<Vec<_>>(),
        )
    }

    /// Whether the jobs are in the short form, with nothing to hold a machine up.
    pub fn is_short_form(&self) -> bool {
        !self.batch.is_routed() && self.off_hours.is_empty() && self.blocked.is_empty()
    }
}

fn bare_settings(machines: Vec<String>, clock: Option<&Clock>) -> Result<Settings> {
    let mut hours = Hours::default();
    if let Some(clock) = clock {
        (hours.slot_micros, hours.time_zone) =
            (Some(clock.slot_micros()?), clock.time_zone.clone());
    }
    Ok(Settings::new("solve".into(), Shop::with_machines(machines), Pacing::Immediate, hours)?)
}

/// The clock's slot and zone go over the file's.
fn cell_settings(file: &CellFile, clock: Option<&Clock>) -> Result<(Settings, Vec<Blocked>)> {
    let (mut cell, blocked) =
        file.cell("solve".into(), clock.map_or("UTC", |clock| &clock.time_zone))?;
    cell.slot_duration = clock.map(Clock::slot_micros).transpose()?.map(grpc::duration);
    (cell.pacing, cell.order_lists, cell.manual_machines) = Default::default();
    if let Some((name, _)) = blocked.iter().find(|(_, slots)| slots.end > MAX_RELEASE_SLOTS) {
        bail!("downtime of {}: it ends beyond slot 10^11", quoted(name));
    }
    let limits = Limits { search_effort_seconds: 86_400, ..Limits::default() };
    Ok((grpc::settings_from(cell, &limits)?, blocked))
}
