//! What a cell and its machines are doing, and how late its jobs really are.

use std::sync::Arc;

use super::History;
use crate::cell::{Batch, Forecast, MachineActivity, Time};
use crate::engine::{View, now};
use crate::present;

pub struct Status {
    pub now: Time,
    /// `None` in a cell without times, and where its history cannot be read.
    pub forecast: Option<Arc<Forecast>>,
    pub machines: Vec<MachineView>,
}

pub struct MachineView {
    pub activity: MachineActivity,
    /// That of the activity's job.
    pub batch: Option<Arc<Batch>>,
    pub description: String,
}

impl History {
    /// It never fails: a cell that cannot be read must still say what it can.
    pub async fn status(&self, view: &View) -> Status {
        let (cell, forecast, now) = (&view.cell, self.forecast(view).await.unwrap_or(None), now());
        let (mut names, mut machines) = (self.names(view.id()), Vec::new());
        for activity in self.activities(view, forecast.as_deref(), now).await {
            let batch = match cell.plan.as_ref().zip(activity.operation) {
                Some((plan, (job, _))) => names.of(plan, job).await.ok().cloned(),
                None => None,
            };
            let description = match view.damage() {
                Some(_) => "gets nothing while the cell is faulted".into(),
                None => present::machine_activity(cell, activity, batch.as_deref(), now),
            };
            machines.push(MachineView { activity, batch, description });
        }
        Status { now, forecast, machines }
    }
}

impl View {
    /// By the forecast, or in a cell without times by the plan.
    pub fn late_job_count(&self, forecast: Option<&Forecast>) -> Option<usize> {
        let planned = || Some(self.cell.plan.as_ref()?.summary.late_job_count as usize);
        forecast.map(|forecast| forecast.late_count).or_else(planned)
    }
}
