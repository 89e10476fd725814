//! How a cell is doing at a glance: what is late, what is running and what is stuck.

use maud::{Markup, html};

use super::layout::{figure, number};
use crate::cell::{
    Activity, Cell, Downtime, Forecast, Machine, MachineState, Pacing, Settings, Time,
};
use crate::engine::{CellHandle, View};
use crate::present::{Wording, words};

/// Why a machine is stuck.
#[derive(Clone, Copy)]
pub enum Trouble<'a> {
    Down(&'a Downtime),
    /// Its report is so late. That is more than a slot, and than a quarter of the operation.
    Overdue(i64),
}

pub struct Condition<'a> {
    handle: &'a CellHandle,
    view: &'a View,
    now: Time,
    /// For each machine.
    pub troubles: Vec<Option<Trouble<'a>>>,
}

impl<'a> Condition<'a> {
    pub fn of(handle: &'a CellHandle, view: &'a View, now: Time) -> Self {
        let (cell, shop) = (&view.cell, &view.cell.settings.shop);
        let mut troubles = vec![None; shop.machines.len()];
        for (machine, micros) in overruns(cell, now) {
            let operation = cell
                .plan
                .as_ref()
                .and_then(|plan| plan.last_released(machine, &cell.position.heads));
            let leeway = operation.map_or(1, |it| ((it.end - it.start) / 4).max(1));
            if cell
                .settings
                .hours
                .slot_micros
                .is_some_and(|slot| micros > slot.saturating_mul(leeway))
            {
                troubles[machine.index()] = Some(Trouble::Overdue(micros));
            }
        }
        let (directory, mut down) = (
            shop.directory(),
            Vec::from_iter(shop.downtime.iter().filter(|it| it.times.contains(&now))),
        );
        // Of two at once, the one that ends later counts.
        down.sort_by_key(|downtime| downtime.times.end);
        for downtime in down {
            for machine in directory.machines(&downtime.machine) {
                troubles[machine.index()] = Some(Trouble::Down(downtime));
            }
        }
        Self { handle, view, now, troubles }
    }

    /// Whether the cell waits for a report that no one is there to send.
    pub fn is_deserted(&self, machine: Machine) -> bool {
        let cell = &self.view.cell;
        cell.settings.pacing.awaits_reports()
            && !cell.is_reported(machine)
            && self.handle.controller_count(machine) == 0
    }

    /// The cell's state as a sign and a word, so that colour is never all there is.
    pub fn badge(&self) -> Markup {
        let cell = &self.view.cell;
        let is_overdue =
            self.troubles.iter().any(|trouble| matches!(trouble, Some(Trouble::Overdue(_))));
        let (class, text) = match cell.activity(self.now).0 {
            _ if self.view.fault.is_some() => ("bad", "✕ Faulted"),
            Activity::Paused => ("held", "‖ Paused"),
            Activity::Planning => ("busy", "… Planning"),
            _ if cell.closed_until(self.now).is_some() => ("quiet", "○ Closed"),
            Activity::Idle if cell.position.reported == cell.position.heads => ("quiet", "○ Idle"),
            Activity::Idle => ("quiet", "○ All released"),
            Activity::AwaitingReport if is_overdue => ("held", "! Report overdue"),
            Activity::AwaitingReport if cell.settings.shop.all().any(|it| self.is_deserted(it)) => {
                ("held", "! Unattended")
            }
            Activity::AwaitingClock(_)
                if self.now - under_way_until(cell) > Time::SECOND
                    || cell.settings.pacing.awaits_reports() =>
            {
                ("quiet", "○ Waiting")
            }
            Activity::AwaitingReport | Activity::AwaitingClock(_) => ("busy", "▶\u{fe0e} Running"),
        };
        html! { span.badge.(class) { (text) } }
    }

    /// A report that is not due yet is no cause for alarm.
    pub fn sentence(&self) -> String {
        let (cell, now) = (&self.view.cell, self.now);
        let due = under_way_until(cell);
        match (cell.activity(now).0, cell.closed_until(now)) {
            (Activity::Paused | Activity::Planning, _) => self.view.describe(now).0,
            _ if self.view.fault.is_some() => self.view.describe(now).0,
            (_, Some(opening)) => {
                format!("closed until {}", Wording::at(&cell.settings, now).moment(opening))
            }
            // The figures and the stuck machines say it better.
            (Activity::AwaitingReport, _) if cell.settings.pacing == Pacing::Flow => String::new(),
            (Activity::AwaitingReport, _) if now < due => {
                format!("the next reports are due in {}", words::between(now, due))
            }
            _ => self.view.describe(now).0,
        }
    }

    pub fn figures(
        &self,
        forecast: Option<&Forecast>,
        states: impl Iterator<Item = MachineState>,
        open_jobs: Option<usize>,
    ) -> Markup {
        let late = self.view.late_job_count(forecast).unwrap_or(0);
        let running = states.filter(|&state| state == MachineState::Running).count();
        let stuck = self.troubles.iter().flatten().count();
        html! {
            dl.figures {
                (figure("Late jobs", number(late), late > 0))
                (figure("Running", html! { (running) small { " of " (self.troubles.len()) } }, false))
                (figure("Stuck", number(stuck), stuck > 0))
                @if let Some(count) = open_jobs { (figure("Open jobs", number(count), false)) }
            }
        }
    }
}

impl Trouble<'_> {
    /// "is down until Mon 21 Dec 14:00: spindle".
    pub fn text(self, wording: &Wording) -> String {
        match self {
            Self::Down(Downtime { times, reason, .. }) => {
                let separator = if reason.is_empty() { "" } else { ": " };
                format!("is down until {}{separator}{reason}", wording.moment(times.end))
            }
            Self::Overdue(micros) => format!("is {} over its time", wording.span(micros)),
        }
    }
}

/// How long after its time each awaited report is.
fn overruns(cell: &Cell, now: Time) -> Vec<(Machine, i64)> {
    match cell.settings.pacing {
        Pacing::Flow => {
            let overrun = |machine| Some((machine, cell.work_left(machine, now)?.saturating_neg()));
            cell.settings.shop.all().filter_map(overrun).collect()
        }
        Pacing::Handshake => {
            let overrun = now - under_way_until(cell);
            cell.awaited_reports().map(|(machine, _)| (machine, overrun)).collect()
        }
        Pacing::Immediate | Pacing::Clock => Vec::new(),
    }
}

/// When the released work that the cell is waiting on should end.
fn under_way_until(cell: &Cell) -> Time {
    let awaited = || cell.position.busy_until + cell.reports_due_after_micros();
    let planned =
        cell.plan.as_ref().filter(|_| cell.settings.pacing == Pacing::Clock).and_then(|plan| {
            plan.time_at(
                plan.machines()
                    .map(|machine| plan.busy_until(machine, &cell.position.heads))
                    .max()?,
            )
        });
    planned.unwrap_or_else(awaited)
}

pub fn setup(settings: &Settings) -> String {
    let pacing = match settings.pacing {
        Pacing::Immediate => "Immediate",
        Pacing::Clock => "Clock",
        Pacing::Handshake => "Handshake",
        Pacing::Flow => "Flow",
    };
    format!("{pacing} pacing · times in {}", settings.hours.time_zone)
}
