//! What the board's pages share.

use axum::response::Html;
use maud::{DOCTYPE, Markup, html};

use crate::cell::{Activity, Cell, Pacing, Settings, Time, listed};
use crate::engine::{self, CellHandle, View};
use crate::present::words;

const MACHINES_NAMED: usize = 4;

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
    let unattended =
        view.cell.settings.shop.all().any(|machine| handle.controller_count(machine) == 0);
    let slot = view.cell.settings.hours.slot_micros;
    let now = engine::now();
    let overrun = match view.cell.settings.pacing {
        Pacing::Flow => view.cell.most_overdue(now).map_or(0, |(_, micros)| micros),
        _ => now - under_way_until(&view.cell),
    };
    let (class, text) = match view.cell.activity(now).0 {
        _ if view.fault.is_some() => ("bad", "✕ Faulted"),
        Activity::Idle => ("quiet", "○ Idle"),
        Activity::Planning => ("busy", "… Planning"),
        Activity::AwaitingReport if slot.is_some_and(|slot| overrun > slot) => {
            ("held", "! Report overdue")
        }
        Activity::AwaitingReport if unattended => ("held", "! No controller"),
        Activity::AwaitingClock(_)
            if overrun > Time::SECOND || view.cell.settings.pacing.awaits_reports() =>
        {
            ("quiet", "○ Waiting")
        }
        Activity::AwaitingReport | Activity::AwaitingClock(_) => ("busy", "▶\u{fe0e} Running"),
        Activity::Paused => ("held", "‖ Paused"),
    };
    html! { span.badge.(class) { (text) } }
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

/// A report that is not due yet is no cause for alarm.
pub fn waiting(view: &View) -> String {
    let (now, due) = (engine::now(), under_way_until(&view.cell));
    match view.cell.activity(now).0 {
        Activity::AwaitingReport
            if view.fault.is_none() && view.cell.settings.pacing != Pacing::Flow && now < due =>
        {
            let end = view.cell.awaited_reports().map(|(_, end)| end).max().unwrap_or_default();
            format!(
                "waiting for the reports of slot {}, due in {}",
                end + -1,
                words::between(now, due)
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
        Pacing::Flow => "Flow",
    };
    let slots = settings
        .hours
        .slot_micros
        .map(|micros| format!(" · {:#} slots", jiff::SignedDuration::from_micros(micros)));
    format!("{pacing} pacing{} · {}", slots.unwrap_or_default(), settings.hours.time_zone)
}

pub fn controllers(handle: &CellHandle, view: &View) -> Markup {
    let shop = &view.cell.settings.shop;
    let connected = |machine| handle.controller_count(machine) > 0;
    html! {
        @if shop.machines.len() > MACHINES_NAMED {
            @let absent: Vec<_> = shop.all().filter(|&machine| !connected(machine)).map(|machine| shop.name(machine)).collect();
            span.link.off[!absent.is_empty()] title=[(!absent.is_empty()).then(|| format!("not connected: {}", listed(&absent)))] {
                (if absent.is_empty() { "● " } else { "○ " })
                b { (shop.machines.len() - absent.len()) " of " (shop.machines.len()) } " machines connected"
            }
        } @else {
            @for machine in shop.all() {
                span.link.off[!connected(machine)] {
                    (if connected(machine) { "● " } else { "○ " }) b { (shop.name(machine)) }
                    (if connected(machine) { " connected" } else { " not connected" })
                }
            }
        }
    }
}

/// A verdict with its outcome set off from its proof.
pub fn headline(verdict: &str, late: bool) -> Markup {
    let (outcome, proof) = verdict.split_at(verdict.find("; ").map_or(verdict.len(), |at| at + 2));
    html! { p.verdict.late[late] { strong { (outcome) } (proof) } }
}

pub fn more(total: usize, listed: usize) -> Markup {
    html! { @if total > listed { p.muted { "and " (words::grouped((total - listed) as i64)) " more" } } }
}
