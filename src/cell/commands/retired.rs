//! Keeping work away from machines that are retired.

use crate::cell::{Batch, Cell, Settings, listed};
use crate::error::{Reason, Result, quoted};

impl Settings {
    /// Whether a step after the first `behind` of the job's can run only on retired machines.
    fn strands(&self, batch: &Batch, index: u32, behind: u32) -> bool {
        let in_use =
            |name: &str| batch.machines(index, name).iter().any(|&it| !self.is_retired(it));
        match batch.route(index) {
            [] => self.has_retired_machines(),
            route => route
                .iter()
                .skip(behind as usize)
                .any(|step| !step.alternatives.iter().any(|it| in_use(&it.machine))),
        }
    }

    pub fn require_machines_for(&self, batch: &Batch) -> Result<()> {
        self.require_machines(arriving_jobs(batch))
    }

    /// Each of the `jobs` comes with how many of its steps are behind it.
    pub(super) fn require_machines<'a>(
        &self,
        jobs: impl Iterator<Item = (&'a Batch, u32, u32)>,
    ) -> Result<()> {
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

/// Its jobs that have steps to do, each with how many it has behind it.
fn arriving_jobs(batch: &Batch) -> impl Iterator<Item = (&Batch, u32, u32)> {
    let open =
        (0..).zip(batch.work()).map(|(index, work)| (index, work, batch.open_step_count(index)));
    open.filter(|it| it.2 > 0)
        .map(move |(index, work, open)| (batch, index, work.operation_count - open))
}

impl Cell {
    pub(super) fn require_no_work_for_retired_machines(&self) -> Result<()> {
        let settings = &self.settings;
        if !settings.has_retired_machines() {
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
                let batch = self
                    .routed
                    .get(&entry.job.batch)
                    .ok_or_else(|| refusal("the open jobs need both machines"))?;
                open.push((&**batch, entry.job.index, sent));
            }
        }
        let queued = self.queue.iter().flat_map(|queued| arriving_jobs(&queued.batch));
        settings.require_machines(open.into_iter().chain(queued))
    }
}
