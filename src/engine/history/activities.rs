//! What a cell's machines are doing. Tiles, work lists, the chart and the API all go by this.

use std::collections::BTreeMap;

use super::History;
use crate::cell::{Forecast, Machine, MachineActivity, MachineState, Pacing, Time};
use crate::engine::View;
use crate::error::Result;

impl History {
    /// For each machine, in order. It never fails: a cell that cannot be read says what it can.
    pub async fn activities(
        &self,
        view: &View,
        forecast: Option<&Forecast>,
        now: Time,
    ) -> Vec<MachineActivity> {
        self.activities_of(view, view.cell.settings.shop.all(), forecast, now).await
    }

    pub async fn activity(
        &self,
        view: &View,
        machine: Machine,
        now: Time,
    ) -> Result<MachineActivity> {
        let forecast = self.forecast(view).await?;
        Ok(self.activities_of(view, [machine], forecast.as_deref(), now).await[machine.index()])
    }

    /// Has an entry for every machine, but history is asked only about those that are `wanted`.
    async fn activities_of(
        &self,
        view: &View,
        wanted: impl IntoIterator<Item = Machine>,
        forecast: Option<&Forecast>,
        now: Time,
    ) -> Vec<MachineActivity> {
        let (view, mut from_history) = (self.with_unreported_work(view).await, BTreeMap::new());
        for machine in wanted {
            if let Ok(Some(activity)) = self.unawaited_activity(&view, machine, now).await {
                from_history.insert(machine, activity);
            }
        }
        let mut activities =
            view.cell.machine_activities(now, |machine| from_history.get(&machine).copied());
        let expected = forecast.iter().flat_map(|forecast| &forecast.expected_reports);
        for report in expected.filter(|it| it.is_overdue && !view.cell.is_reported(it.machine)) {
            activities[report.machine.index()].overdue_micros = Some(report.late_micros);
        }
        activities
    }

    /// A machine that the cell does not wait for is at the first operation of its work list.
    async fn unawaited_activity(
        &self,
        view: &View,
        machine: Machine,
        now: Time,
    ) -> Result<Option<MachineActivity>> {
        let cell = &view.cell;
        // A huge plan is not read just to name the first operation of a machine that never reports.
        let is_dear =
            cell.has_outline() && (cell.settings.calendar.is_none() || view.fault.is_some());
        if cell.settings.pacing.awaits_reports() || cell.is_reported(machine) || is_dear {
            return Ok(None);
        }
        let event = self.work_behind(view, machine).await? + 1;
        if event > cell.position.heads[machine] {
            let idle = MachineActivity::new(MachineState::Idle, None);
            return Ok((cell.settings.pacing == Pacing::Immediate).then_some(idle));
        }
        let (plan, operation) = self.operation_of_event(view, machine, event).await?;
        let named = Some((plan.entry(&operation).job, operation.number));
        // One that reports may be ahead of the plan.
        let start = plan.slot_start(plan.slot(operation.start)).filter(|_| cell.is_silent(machine));
        Ok(Some(match start.filter(|&start| start > now) {
            Some(start) => MachineActivity::new(MachineState::AwaitingClock(start, None), named),
            None => MachineActivity::running(event, named),
        }))
    }

    /// The view with its whole plan, if that has work that a machine is yet to report.
    pub async fn with_unreported_work(&self, view: &View) -> View {
        let (cell, fault) = (&view.cell, view.fault.clone());
        let is_at_work = |machine| !cell.is_silent(machine) && !cell.is_reported(machine);
        let whole = match fault.is_none() && cell.settings.shop.all().any(is_at_work) {
            true => self.whole_cell(view).await.ok(),
            false => None,
        };
        View { cell: whole.unwrap_or_else(|| cell.clone()), fault }
    }
}
