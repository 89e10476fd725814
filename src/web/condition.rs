//! How a cell is doing at a glance: what is late, what is running and what is stuck.

use maud::{Markup, html};

use super::layout::{figure, number};
use crate::cell::{
    Activity, Downtime, Forecast, Machine, MachineState, Pacing, Settings, Time, Wait,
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
    /// For each machine.
    pub troubles: Vec<Option<Trouble<'a>>>,
}

impl<'a> Condition<'a> {
    pub fn of(handle: &'a CellHandle, view: &'a View, now: Time) -> Self {
        let (cell, shop) = (&view.cell, &view.cell.settings.shop);
        let mut troubles = vec![None; shop.machines.len()];
        for report in cell.overdue_reports(now) {
            troubles[report.machine.index()] = Some(Trouble::Overdue(report.late_micros));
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
            Activity::Idle if cell.position.reported == cell.position.heads => ("quiet", "○ Idle"),
            Activity::Idle => ("quiet", "○ All released"),
            Activity::AwaitingReport | Activity::Flowing if is_overdue => {
                ("held", "! Report overdue")
            }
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
            Activity::AwaitingClock(..) => ("quiet", "○ Waiting"),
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

pub fn setup(settings: &Settings) -> String {
    let pacing = match settings.pacing {
        Pacing::Immediate => "Immediate",
        Pacing::Clock => "Clock",
        Pacing::Handshake => "Handshake",
        Pacing::Flow => "Flow",
    };
    format!("{pacing} pacing · times in {}", settings.hours.time_zone)
}
