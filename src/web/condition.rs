//! How a cell is doing at a glance: what is late, what is running and what is stuck.

use maud::{Markup, html};

use super::layout::{figure, number};
use crate::cell::{
    Activity, Downtime, Forecast, Machine, MachineActivity, MachineState, Pacing, Settings, Time,
    Wait,
};
use crate::engine::{CellHandle, View};
use crate::present::{Wording, words};

/// Why a machine is stuck.
#[derive(Clone, Copy)]
pub enum Trouble<'a> {
    Down(&'a Downtime),
    /// Its report is so late.
    Overdue(i64),
}

pub struct Condition<'a> {
    handle: &'a CellHandle,
    view: &'a View,
    now: Time,
    /// For each machine, like the troubles.
    pub activities: Vec<MachineActivity>,
    pub troubles: Vec<Option<Trouble<'a>>>,
}

impl<'a> Condition<'a> {
    pub fn of(
        handle: &'a CellHandle,
        view: &'a View,
        activities: Vec<MachineActivity>,
        now: Time,
    ) -> Self {
        let machines = view.cell.settings.shop.all().zip(&activities);
        let troubles = machines.map(|(machine, it)| Trouble::of(view, machine, it, now)).collect();
        Self { handle, view, now, activities, troubles }
    }

    /// A machine that is stuck is not.
    pub fn is_running(&self, machine: Machine) -> bool {
        self.activities[machine.index()].state == MachineState::Running
            && self.troubles[machine.index()].is_none()
    }

    /// Whether the cell waits for a report that no one is there to send.
    pub fn is_deserted(&self, machine: Machine) -> bool {
        let cell = &self.view.cell;
        cell.settings.pacing.awaits_reports()
            && !cell.is_reported(machine)
            && !cell.settings.is_manual(machine)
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
            _ if is_overdue => ("held", "! Report overdue"),
            Activity::Idle if cell.position.reported == cell.position.heads => ("quiet", "○ Idle"),
            Activity::Idle => ("quiet", "○ All released"),
            Activity::AwaitingReport | Activity::Flowing
                if cell.settings.shop.all().any(|it| self.is_deserted(it)) =>
            {
                ("held", "! Unattended")
            }
            Activity::AwaitingReport
            | Activity::Flowing
            | Activity::AwaitingClock(_, Wait::NextSlot { is_at_work: true }) => {
                ("busy", "▶\u{fe0e} Running")
            }
            Activity::AwaitingClock(..) | Activity::AwaitingSupplier => ("quiet", "○ Waiting"),
            Activity::AwaitingStart => ("quiet", "○ Ready to start"),
        };
        html! { span.badge.(class) { (text) } }
    }

    /// A report that is not due yet is no cause for alarm.
    pub fn sentence(&self) -> String {
        let (cell, now) = (&self.view.cell, self.now);
        let least_late = cell.awaited_reports(now).iter().map(|report| report.late_micros).min();
        let due = now + least_late.unwrap_or(0).saturating_neg();
        match (cell.activity(now).0, cell.closed_until(now)) {
            (Activity::Paused | Activity::Planning, _) => self.view.describe(now).0,
            _ if self.view.fault.is_some() => self.view.describe(now).0,
            (_, Some(opening)) => {
                format!("closed until {}", Wording::at(&cell.settings, now).moment(opening))
            }
            // The figures and the stuck machines say it better.
            (Activity::Flowing, _) => String::new(),
            (Activity::AwaitingReport, _) if now < due => {
                format!("the next reports are due in {}", words::between(now, due))
            }
            _ => self.view.describe(now).0,
        }
    }

    pub fn figures(&self, forecast: Option<&Forecast>, open_jobs: Option<usize>) -> Markup {
        let late = self.view.late_job_count(forecast).unwrap_or(0);
        let machines = || self.view.cell.settings.machines_in_use();
        let running = machines().filter(|&machine| self.is_running(machine)).count();
        let stuck = machines().filter(|it| self.troubles[it.index()].is_some()).count();
        html! {
            dl.figures {
                (figure("Late jobs", number(late), late > 0))
                (figure("Running", html! { (running) small { " of " (machines().count()) } }, false))
                (figure("Stuck", number(stuck), stuck > 0))
                @if let Some(count) = open_jobs { (figure("Open jobs", number(count), false)) }
            }
        }
    }
}

impl<'a> Trouble<'a> {
    pub fn of(
        view: &'a View,
        machine: Machine,
        activity: &MachineActivity,
        now: Time,
    ) -> Option<Self> {
        let settings = &view.cell.settings;
        let is_off = matches!(activity.state, MachineState::Off { .. });
        let down = is_off.then(|| settings.shop.downtime_at(machine, now)).flatten();
        let trouble = down.map(Self::Down).or(activity.overdue_micros.map(Self::Overdue));
        trouble.filter(|_| !settings.is_retired(machine))
    }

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

pub fn setup(settings: &Settings) -> String {
    let pacing = match settings.pacing {
        Pacing::Immediate => "Immediate",
        Pacing::Clock => "Clock",
        Pacing::Handshake => "Handshake",
        Pacing::Flow => "Flow",
    };
    format!("{pacing} pacing · times in {}", settings.hours.time_zone)
}
