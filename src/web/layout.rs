//! What the board's pages share.

use axum::response::Html;
use maud::{DOCTYPE, Markup, html};

use crate::cell::{Activity, Pacing, Settings, Summary, Time};
use crate::engine::{self, CellHandle, View};
use crate::solver::Machine;
use crate::words;

pub fn document(title: &str, head: Markup, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · taktd" }
                (head)
            }
            body { (body) }
        }
    };
    page.into_string()
}

pub fn page(title: &str, content: Markup) -> Html<String> {
    let head = html! {
        link rel="stylesheet" href="/board.css";
        link rel="icon" href="/icon.svg";
        script src="/board.js" defer {}
    };
    let body = html! {
        header.top {
            a.brand href="/" { img src="/icon.svg" alt=""; "taktd" }
            span #connection role="status" { "Live" }
        }
        main { (content) }
    };
    Html(document(title, head, body))
}

/// The cell's state as a sign and a word, so that colour is never all there is.
pub fn badge(handle: &CellHandle, view: &View) -> Markup {
    let unattended = Machine::BOTH.iter().any(|&machine| handle.controller_count(machine) == 0);
    let slot = view.cell.settings.hours.slot_micros;
    let overrun = engine::now() - view.cell.position.busy_until;
    let (class, text) = match view.cell.activity().0 {
        _ if view.fault.is_some() => ("bad", "✕ Faulted"),
        Activity::Idle => ("quiet", "○ Idle"),
        Activity::Planning => ("busy", "… Planning"),
        Activity::AwaitingReport if slot.is_some_and(|slot| overrun > slot) => {
            ("held", "! Report overdue")
        }
        Activity::AwaitingReport if unattended => ("held", "! No controller"),
        Activity::AwaitingClock(_) if overrun > Time::SECOND => ("quiet", "○ Waiting"),
        Activity::AwaitingReport | Activity::AwaitingClock(_) => ("busy", "▶\u{fe0e} Running"),
        Activity::Paused => ("held", "‖ Paused"),
    };
    html! { span.badge.(class) { (text) } }
}

/// A report that is not due yet is no cause for alarm.
pub fn waiting(view: &View) -> String {
    let (now, position) = (engine::now(), &view.cell.position);
    match view.cell.activity().0 {
        Activity::AwaitingReport if view.fault.is_none() && now < position.busy_until => {
            format!(
                "waiting for the reports of slot {}, due in {}",
                position.frontier + -1,
                words::between(now, position.busy_until)
            )
        }
        _ => view.describe(now).0,
    }
}

pub fn setup(settings: &Settings) -> String {
    let pacing = match settings.pacing {
        Pacing::Immediate => "Immediate",
        Pacing::Clock => "Clock",
        Pacing::Handshake => "Handshake",
    };
    let slots = settings
        .hours
        .slot_micros
        .map(|micros| format!(" · {:#} slots", jiff::SignedDuration::from_micros(micros)));
    format!("{pacing} pacing{} · {}", slots.unwrap_or_default(), settings.hours.time_zone)
}

pub fn controllers(handle: &CellHandle, view: &View) -> Markup {
    html! {
        @for machine in Machine::BOTH {
            @let connected = handle.controller_count(machine) > 0;
            span.link.off[!connected] {
                (if connected { "● " } else { "○ " }) b { (view.cell.settings.name(machine)) }
                (if connected { " connected" } else { " not connected" })
            }
        }
    }
}

pub fn verdict(summary: &Summary, settings: &Settings) -> String {
    let explanation = summary
        .proof
        .as_ref()
        .map(|proof| (proof.lower_bound, proof.explain(settings, summary.first_slot)));
    let proof = explanation.as_ref().map(|(bound, explanation)| (*bound, explanation.as_str()));
    words::verdict(summary.job_count.into(), summary.late_job_count.into(), proof)
}

/// A verdict with its outcome set off from its proof.
pub fn headline(verdict: &str, late: bool) -> Markup {
    let (outcome, proof) = verdict.split_at(verdict.find("; ").map_or(verdict.len(), |at| at + 2));
    html! { p.verdict.late[late] { strong { (outcome) } (proof) } }
}
