//! Where it is tight: hours of work against hours available, for each work centre and week.

use axum::response::Html;
use jiff::ToSpan;
use maud::{Markup, html};

use crate::cell::{Load, Settings, Time};
use crate::error::Result;
use crate::present::words;
use crate::web::visit::Visit;

const WEEKS: i64 = 6;
/// A week that is fuller than this has no room for anything to go wrong.
const FULL_PERCENT: f64 = 90.0;

/// A group, a machine that is in none, or a resource.
struct WorkCentre<'a> {
    name: &'a str,
    /// Such as "3 machines".
    size: String,
    /// For each week, and then for all that is later.
    loads: Vec<Load>,
    /// For each week: by how much all the work that is due by its end exceeds all the hours until then.
    shortages: Vec<i64>,
}

pub async fn page(visit: Visit) -> Result<Html<String>> {
    if !visit.has_times() {
        let content = html! { h1 { "Load" } p.alert { "This cell has no slot duration, so it knows no hours." } };
        return Ok(visit.page("/load", "Load", content));
    }
    let ends = week_ends(&visit);
    let loads = visit.history().load(&visit.view, visit.now, ends.clone()).await?;
    let mut centres = work_centres(&visit.cell().settings, &loads);
    centres.sort_by_key(|centre| std::cmp::Reverse(centre.tightness()));
    let held = visit.cell().plan.as_ref().map_or(0, |plan| plan.work.held_size().0);
    let content = html! {
        h1 { "Load" }
        section.card {
            (headline(&visit, &centres, &ends))
            div.scrolls { table.load {
                thead { tr {
                    th { "Work centre" } th { "Rest of this week" }
                    @for &monday in &ends[..ends.len() - 1] { th { "From " (visit.wording.day(monday)) } }
                    th.number { "Later" }
                } }
                @for centre in &centres { (centre.row()) }
            } }
            p.muted {
                "Each week has the hours of work that are planned in it, and the hours that the machines are on. "
                @if !visit.cell().settings.shop.resources.is_empty() { "A resource has the hours of all who are present. " }
                "A work centre is " span.over { "short" } " if the orders that are due by the week's end need more hours than it has until then."
                @if held > 0 { " The figures leave out " (words::count(held, "job")) " on hold." }
            }
        }
    };
    Ok(visit.page("/load", "Load", content))
}

/// The coming Mondays, at midnight.
fn week_ends(visit: &Visit) -> Vec<Time> {
    let (zone, monday) = (&visit.wording.zone, visit.wording.monday_of(visit.now));
    let end = |week: i64| zone.to_timestamp(monday.saturating_add(week.weeks()).into());
    (1..=WEEKS).map(|week| end(week).map_or(visit.now, Time::of)).collect()
}

fn work_centres<'a>(settings: &'a Settings, loads: &[Vec<Load>]) -> Vec<WorkCentre<'a>> {
    let (shop, directory) = (&settings.shop, settings.shop.directory());
    let is_alone = |name: &&String| shop.groups.iter().all(|group| !group.machines.contains(name));
    let names =
        shop.groups.iter().map(|group| &group.name).chain(shop.machines.iter().filter(is_alone));
    let centre = |name: &'a String| {
        let in_use = directory.machines(name).iter().filter(|&&it| !settings.is_retired(it));
        let machines = Vec::from_iter(in_use.map(|it| &loads[it.index()]));
        let size =
            if machines.len() > 1 { format!("{} machines", machines.len()) } else { String::new() };
        (!machines.is_empty()).then(|| WorkCentre::of(name, size, &machines))
    };
    let resources = settings.roster.resources.iter().zip(&loads[shop.machines.len()..]);
    let resources = resources
        .map(|(it, loads)| WorkCentre::of(&it.name, format!("{} shared", it.count), &[loads]));
    names.filter_map(centre).chain(resources).collect()
}

fn headline(visit: &Visit, centres: &[WorkCentre], ends: &[Time]) -> Markup {
    let Some(tightest) = centres.first().filter(|it| it.planned() > 0) else {
        return html! { p.verdict { strong { "No work is planned." } } };
    };
    let (shortage, week) = tightest.worst_shortage();
    let others = centres.iter().skip(1).filter(|centre| centre.worst_shortage().0 > 0).count();
    html! {
        p.verdict.late[shortage > 0] {
            @if shortage > 0 {
                strong { (tightest.name) " is the tightest: it is " (words::rough_hours(shortage)) " h short for the orders that are due by " (visit.wording.due(ends[week])) ". " }
                @if others > 0 { "Hours are short at " (words::count(others, "more work centre")) " too." }
            } @else {
                strong { (tightest.name) " is the tightest, with " (words::rough_hours(tightest.planned())) " h of work in hand. " }
                "No work centre is short by the end of a week. A job can still be late if it is due early in one, or if its steps must wait for each other."
            }
        }
    }
}

impl<'a> WorkCentre<'a> {
    fn of(name: &'a str, size: String, members: &[&Vec<Load>]) -> Self {
        let sum = |period: usize, part: fn(&Load) -> i64| {
            members.iter().map(|loads| part(&loads[period])).fold(0, i64::saturating_add)
        };
        let load = |period| Load {
            available: sum(period, |it| it.available),
            planned: sum(period, |it| it.planned),
            due: sum(period, |it| it.due),
        };
        let loads = Vec::from_iter((0..=WEEKS as usize).map(load));
        let shortages = loads[..WEEKS as usize].iter().scan(0_i64, |shortage, load| {
            *shortage = shortage.saturating_add(load.due - load.available);
            Some((*shortage).max(0))
        });
        Self { name, size, shortages: shortages.collect(), loads }
    }

    /// With the first week that has it.
    fn worst_shortage(&self) -> (i64, usize) {
        let weeks = self.shortages.iter().copied().zip(0..self.shortages.len());
        weeks.rev().max_by_key(|&(shortage, _)| shortage).unwrap_or_default()
    }

    /// Its shortage, and then the share of its hours that its work takes.
    fn tightness(&self) -> (i64, i64) {
        let available = self.loads.iter().map(|load| load.available).sum::<i64>();
        (self.worst_shortage().0, (self.planned() as f64 * 1e6 / available.max(1) as f64) as i64)
    }

    fn planned(&self) -> i64 {
        self.loads.iter().map(|load| load.planned).fold(0, i64::saturating_add)
    }

    fn row(&self) -> Markup {
        let later = self.loads[self.shortages.len()].planned;
        html! {
            tr {
                th.id scope="row" { (self.name) @if !self.size.is_empty() { small { (self.size) } } }
                @for (Load { available, planned, .. }, &shortage) in self.loads.iter().zip(&self.shortages) {
                    @let percent = (*planned as f64 * 100.0 / (*available).max(1) as f64).min(100.0);
                    td.muted[*planned == 0] {
                        b { (words::rough_hours(*planned)) } " of " (words::rough_hours(*available)) " h"
                        div.bar { i.busy.full[percent > FULL_PERCENT] style={ "width:" (percent as u8) "%" } {} }
                        @if shortage > 0 { small.over { (words::rough_hours(shortage)) " h short" } }
                    }
                }
                td.number { @if later > 0 { (words::rough_hours(later)) " h" } }
            }
        }
    }
}
