//! Keeping out work that the cell could not send: for want of a machine that is not retired, of a
//! resource, or of flow pacing.

use std::collections::HashSet;

use crate::cell::{Batch, Cell, Machine, Pacing, Settings, Station, Step, listed};
use crate::error::{Reason, Result, invalid, quoted};

const RESOURCE_RULE: &str = "keeps work back until its resources are free";

/// A job, with how many of its steps are behind it.
type OpenJob<'a> = (&'a Batch, u32, u32);

impl Settings {
    /// Whether a step after the first `behind` of the job's can run only on retired machines.
    fn strands(&self, batch: &Batch, index: u32, behind: u32) -> bool {
        let in_use =
            |name: &str| batch.machines(index, name).iter().any(|&it| !self.is_retired(it));
        match batch.route(index) {
            [] => self.has_retired_machines(),
            route => route.iter().skip(behind as usize).any(|step| {
                !batch.is_outside(index, step)
                    && !step.alternatives.iter().any(|it| in_use(&it.machine))
            }),
        }
    }

    pub fn require_runnable_batch(&self, batch: &Batch) -> Result<()> {
        let may_fail = batch.is_routed() || self.has_retired_machines() || !self.roster.is_empty();
        self.require_runnable(arriving_jobs(batch).take_while(|_| may_fail))
    }

    /// For a schedule that no cell is to send.
    pub fn require_plannable(&self, batch: &Batch) -> Result<()> {
        self.require_machines(arriving_jobs(batch))?;
        self.require_resources(arriving_jobs(batch))
    }

    pub(super) fn require_runnable<'a>(
        &self,
        jobs: impl Iterator<Item = OpenJob<'a>> + Clone,
    ) -> Result<()> {
        self.require_machines(jobs.clone())?;
        self.require_resources(jobs.clone())?;
        jobs.take_while(|_| self.pacing != Pacing::Flow)
            .try_for_each(|job| self.require_no_flow(job))
    }

    /// The other pacings go by the plan, and cannot tell what has really happened.
    fn require_no_flow(&self, (batch, index, behind): OpenJob) -> Result<()> {
        let has_needs = |machine: &Machine| !self.roster.needs((*machine).into()).is_empty();
        let rule_for = |step: &Step| match step {
            _ if !step.after.is_empty() => Some("keeps an assembly back until its parts are done"),
            _ if batch.is_outside(index, step) => Some("learns when outside work is back"),
            _ if step.elapsed_wait.is_some_and(|wait| !wait.is_zero()) => {
                Some("times a wait by the clock")
            }
            _ if self.roster.is_empty() => None,
            _ => (!step.needs.is_empty() || machines_of(batch, index, step).any(has_needs))
                .then_some(RESOURCE_RULE),
        };
        let rule = match batch.route(index) {
            [] => [Machine(0), Machine(1)].iter().any(has_needs).then_some(RESOURCE_RULE),
            route => route.iter().skip(behind as usize).find_map(rule_for),
        };
        rule.map_or(Ok(()), |rule| {
            self.require_flow(&format!("{rule}, as job {} needs", quoted(batch.job_id(index))))
        })
    }

    fn require_resources<'a>(&self, jobs: impl Iterator<Item = OpenJob<'a>>) -> Result<()> {
        let (mut week, mut checked) = (None, HashSet::new());
        for (batch, index, behind) in jobs {
            for (position, step) in batch.route(index).iter().enumerate().skip(behind as usize) {
                let field =
                    || format!("job {}, route[{position}].needs", quoted(batch.job_id(index)));
                for &machine in
                    machines_of(batch, index, step).take_while(|_| !step.needs.is_empty())
                {
                    if checked.insert((machine, &step.needs)) {
                        step.needs
                            .iter()
                            .try_for_each(|name| self.shop.resource(name, field).map(drop))?;
                        if week.is_none() {
                            week = Some(self.regular_week()?);
                        }
                        let station = Station::of(machine, Some(step));
                        week.iter()
                            .flatten()
                            .try_for_each(|week| week.require_needs_met(station, field))?;
                    }
                }
            }
        }
        Ok(())
    }

    fn require_places<'a>(&self, jobs: impl Iterator<Item = OpenJob<'a>>) -> Result<()> {
        for (batch, index, behind) in jobs {
            let steps = batch.route(index).iter().skip(behind as usize);
            let mut places =
                steps.filter(|it| batch.is_outside(index, it)).flat_map(|it| &it.alternatives);
            if let Some(place) = places.find(|place| !self.shop.is_outside(&place.machine)) {
                let (id, place) = (quoted(batch.job_id(index)), quoted(&place.machine));
                return Err(invalid(
                    "cell.outside",
                    format!("job {id} still has a step at {place}"),
                ));
            }
        }
        Ok(())
    }

    fn require_machines<'a>(&self, jobs: impl Iterator<Item = OpenJob<'a>>) -> Result<()> {
        if !self.has_retired_machines() {
            return Ok(());
        }
        let stranded = jobs.filter(|&(batch, index, behind)| self.strands(batch, index, behind));
        match &stranded.map(|(batch, index, _)| batch.job_id(index)).collect::<Vec<_>>()[..] {
            [] => Ok(()),
            ids => Err(Reason::MachineUnavailable.because(format!(
                "cell.retired_machines: these jobs have a step that no other machine can run: {}",
                listed(ids)
            ))),
        }
    }
}

fn machines_of<'a>(
    batch: &'a Batch,
    index: u32,
    step: &'a Step,
) -> impl Iterator<Item = &'a Machine> {
    step.alternatives.iter().flat_map(move |it| batch.machines(index, &it.machine))
}

/// Its jobs that have steps to do.
fn arriving_jobs(batch: &Batch) -> impl Iterator<Item = OpenJob<'_>> + Clone {
    let open =
        (0..).zip(batch.work()).map(|(index, work)| (index, work, batch.open_step_count(index)));
    open.filter(|it| it.2 > 0)
        .map(move |(index, work, open)| (batch, index, work.operation_count - open))
}

impl Cell {
    /// After its settings have changed.
    pub(super) fn require_open_work_runnable(&self) -> Result<()> {
        let settings = &self.settings;
        let has_routes = self.open_routed_batches().next().is_some();
        if !(has_routes || settings.has_retired_machines() || !settings.roster.is_empty()) {
            return Ok(());
        }
        let refusal = |problem: &str| {
            Reason::MachineUnavailable.because(format!("cell.retired_machines: {problem}"))
        };
        let is_at_work = |&machine: &_| settings.is_retired(machine) && !self.is_reported(machine);
        if let Some(machine) =
            settings.shop.all().find(is_at_work).filter(|_| settings.pacing.awaits_reports())
        {
            return Err(refusal(&format!(
                "{} has an operation to report first",
                quoted(settings.shop.name(machine))
            )));
        }
        let mut open = Vec::new();
        for plan in self.plan.iter() {
            let sent = plan.released(0..plan.work.entries.len(), &self.position.heads);
            for (entry, sent) in plan
                .work
                .entries
                .iter()
                .zip(sent)
                .filter(|(it, sent)| it.released + it.remaining > *sent)
            {
                match self.routed.get(&entry.job.batch) {
                    Some(batch) => open.push((&**batch, entry.job.index, sent)),
                    None if settings.has_retired_machines() => {
                        return Err(refusal("the open jobs need both machines"));
                    }
                    None if settings.shop.needs.is_empty() => {}
                    None => settings.require_flow(RESOURCE_RULE)?,
                }
            }
        }
        let queued = self.queue.iter().flat_map(|queued| arriving_jobs(&queued.batch));
        let jobs = open.into_iter().chain(queued);
        settings.require_places(jobs.clone())?;
        settings.require_runnable(jobs)
    }
}
