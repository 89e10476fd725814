//! The everyday changes in a history: downtime, hours, releases, priorities, order lists and searches.

use std::sync::Arc;
use std::time::Duration;

use super::{SLOT, World, shops};
use crate::cell::*;
use crate::solver::shop::Effort;

impl World {
    pub(super) fn everyday_change(&mut self) {
        let has_times = self.cell.settings.calendar.is_some();
        match self.rng.u8(..15) {
            _ if self.solving.is_some() => {}
            8 | 9 if self.cell.settings.pacing == Pacing::Flow => self.change_hold(),
            0 | 1 if has_times && self.is_shop => self.change_downtime(),
            2 if has_times => self.change_hours(),
            3 if self.is_shop => self.change_release(),
            4 | 5 if self.cell.queue.is_empty() => self.merge(),
            10 if self.is_shop => self.change_goal(),
            11 if self.is_shop => self.change_priority(),
            12 if self.is_shop => self.change_pin(),
            13 | 14 if self.cell.queue.is_empty() => self.several_changes(),
            _ => self.search(),
        }
    }

    fn change_downtime(&mut self) {
        let id = String::from("repair");
        let is_listed = self.cell.settings.shop.downtime.iter().any(|downtime| downtime.id == id);
        if is_listed && self.rng.u8(..3) == 0 {
            return self.apply(Command::RemoveDowntime { id });
        }
        let start = self.rng.bool().then(|| self.now + self.rng.i64(-2 * SLOT..0));
        let end = self.now + self.rng.i64(1..6 * SLOT);
        self.apply(Command::SetDowntime {
            id,
            machine: "m1".into(),
            start,
            end,
            reason: String::new(),
        });
    }

    fn change_hours(&mut self) {
        let opening = [Opening::Extra, Opening::Closed, Opening::Regular][self.rng.usize(..3)];
        let is_for_one = self.is_shop && opening != Opening::Closed && self.rng.bool();
        let local = self.cell.settings.zone().to_datetime(self.now.timestamp());
        let hour =
            local.date().at(if is_for_one { local.hour() } else { self.rng.i8(0..23) }, 0, 0, 0);
        let period =
            Period::Times(hour..hour + jiff::SignedDuration::from_hours(self.rng.i64(1..9)));

        let machine = self.cell.settings.shop.machines[self.rng.usize(..2)].clone();
        let machine = if is_for_one { machine } else { String::new() };
        self.apply(Command::ChangeHours { opening, period, machine });
    }

    fn change_goal(&mut self) {
        let late_limit = self.rng.bool().then(|| Length::Slots(self.rng.i64(0..9)));
        let (goal, late_limit) = (self.rng.choice(Goal::ALL), Some(late_limit));
        self.apply(Command::UpdateSettings(Box::new(Update {
            goal,
            late_limit,
            ..Update::default()
        })));
    }

    fn change_priority(&mut self) {
        let Some(job) = self.random_job() else { return };
        let (weight, is_expedited) = (Some(Some(self.rng.u16(1..9))), Some(self.rng.bool()));
        self.edit(Command::UpdateJob(Box::new(JobUpdate {
            weight,
            is_expedited,
            ..JobUpdate::of(job)
        })));
    }

    /// Of a job's last step, to one of the machines that can run it.
    fn change_pin(&mut self) {
        let Some(job) = self.random_job() else { return };
        let Some(batch) = self.cell.routed.get(&job.batch) else { return };
        let Some(step) = batch.route(job.index).last() else { return };
        let machines =
            batch.machines(job.index, &step.alternatives[step.alternatives.len() - 1].machine);
        let machine = self.rng.choice(machines).copied().filter(|_| self.rng.u8(..5) > 0);
        let (operation, is_next) = (batch.route(job.index).len() as u32, self.rng.bool());
        self.edit(Command::Pin { job, operation, machine, is_next });
    }

    fn several_changes(&mut self) {
        let mut commands = Vec::new();
        if self.rng.bool() {
            commands.push(Command::Submit(Arc::new(self.random_batch())));
        }
        if self.is_shop && self.rng.bool() {
            let update = shops::update(&mut self.rng, &self.cell.settings, self.now);
            commands.push(Command::UpdateSettings(Box::new(update)));
        }
        if let Some(job) = self.random_job().filter(|_| self.rng.bool()) {
            commands.push(Command::ChangeDue { job, due: self.random_due() });
        }
        if let Some(job) = self.random_job().filter(|_| self.rng.bool()) {
            commands.push(Command::Cancel(Selection::Jobs(vec![job])));
        }
        self.edit(Command::Together(commands));
    }

    fn change_hold(&mut self) {
        let Some(job) = self.random_job() else { return };
        self.hold(job, !self.observer.held_jobs().contains(&job));
    }

    pub(super) fn hold(&mut self, job: JobRef, is_held: bool) {
        self.edit(Command::UpdateJob(Box::new(JobUpdate {
            is_held: Some(is_held),
            ..JobUpdate::of(job)
        })));
    }

    fn change_release(&mut self) {
        let Some(job) = self.random_job() else { return };
        let release = match self.rng.u8(..3) {
            0 => None,
            1 if self.cell.settings.calendar.is_some() => {
                Some(Release::Time(self.now + self.rng.i64(0..9 * SLOT)))
            }
            _ => Some(Release::Slots(self.rng.i64(0..20))),
        };
        self.edit(Command::ChangeRelease { job, release });
    }

    /// Every batch has the same few ids, so a list meets jobs in every state, and many of each id.
    fn merge(&mut self) {
        let jobs = Arc::new(self.random_batch().sorted_by_id());
        let mut known = Vec::new();
        for (&number, batch) in &self.editions {
            for (listed, index) in
                (0..).zip(jobs.ids()).filter_map(|(listed, id)| Some((listed, batch.find(id)?)))
            {
                let job = JobRef { batch: number, index };
                known.push(Known {
                    listed,
                    job,
                    batch_id: batch.id.clone(),
                    has_ended: self.observer.has_ended(job),
                });
            }
        }
        known.sort_unstable();
        let list = OrderList {
            jobs,
            cancels_missing: self.rng.bool(),
            digest: String::new(),
            approved_effect: None,
        };
        self.start_solving(Request { known_jobs: known, ..self.request(Command::Merge(list)) });
    }

    /// A search that was begun at some earlier moment ends, and another begins.
    fn search(&mut self) {
        let purpose = if self.cell.settings.pacing == Pacing::Flow && self.rng.bool() {
            Purpose::Review
        } else {
            Purpose::Improve
        };
        if let Some(command) = self.proposal.take() {
            self.start_solving(command.into());
        }
        let effort = Effort::Counted(Duration::from_millis(5));
        let proposal = self.cell.propose(purpose, effort, self.now).unwrap();
        self.proposal = proposal.map(|plan| Command::Adopt(Arc::new(plan), purpose));
    }
}
