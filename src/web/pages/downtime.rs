//! A cell's downtime: the list, and a planner's changes to it.

use std::ops::Range;

use axum::Form;
use axum::response::{Html, Redirect};
use maud::{Markup, html};
use serde::Deserialize;

use crate::cell::{Command, Downtime, Time};
use crate::error::{Result, invalid, quoted};
use crate::present::words;
use crate::web::access::Need;
use crate::web::layout::hidden;
use crate::web::visit::Visit;
use crate::{access, api, grpc};

pub async fn page(visit: Visit) -> Html<String> {
    let mut listed: Vec<_> = visit.cell().settings.shop.downtime.iter().collect();
    listed.sort_by_key(|downtime| (downtime.times.end <= visit.now, downtime.times.start));
    let content = html! {
        h1 { "Downtime" }
        @if !visit.has_times() { p.alert { "This cell has no slot duration, so it knows no times and can have no downtime." } }
        @else if visit.may(Need::Plan) { (new_form(&visit)) }
        section.card {
            @if listed.is_empty() { p.muted { "No machine is down, and none is planned to be." } } @else {
                table.stacking {
                    tr { th { "Machine" } th { "When" } th { "Reason" } th {} }
                    @for downtime in listed { (row(&visit, downtime)) }
                }
            }
        }
    };
    visit.page("/downtime", "Downtime", content)
}

fn new_form(visit: &Visit) -> Markup {
    let shop = &visit.cell().settings.shop;
    html! {
        form.card method="post" action=(visit.link("/downtime")) {
            div.fields {
                label { "Machine" @if !shop.resources.is_empty() { ", or who is away" }
                    select name="machine" required {
                        option value="" { "Choose…" }
                        @for name in visit.cell().settings.machines_in_use().map(|it| shop.name(it)) { option value=(name) { (name) } }
                        @for group in &shop.groups { option value=(group.name) { "all of " (group.name) } }
                        @for resource in &shop.resources { option value=(resource.name) { (words::one(&resource.name)) } }
                    }
                }
                label { "From, if not now" input type="datetime-local" name="from"; }
                label { "Until" input type="datetime-local" name="until"; }
                label { "Or for hours" input type="number" name="hours" min="0.01" step="any"; }
                label { "Reason" input name="reason" maxlength="120"; }
            }
            div { button.primary { "Set downtime" } }
        }
    }
}

fn row(visit: &Visit, Downtime { id, machine, times, reason }: &Downtime) -> Markup {
    let (is_over, is_under_way) = (times.end <= visit.now, times.contains(&visit.now));
    let (name, state) = subject(visit, machine);
    let key = hidden(&[("id", id), ("machine", machine), ("start", &times.start.to_string())]);
    html! {
        tr.muted[is_over] {
            td.id { b { (name) } @if is_under_way { " " span.badge.bad { (state) } } }
            td { (visit.wording.period(times.clone())) }
            td.id { (reason) }
            td {
                @if !is_over && visit.may(Need::Plan) {
                    div.row.wrap.end {
                        form.row.wrap.end method="post" action=(visit.link("/downtime/end")) {
                            (key)
                            input type="datetime-local" name="from" required value=(in_field(visit, times.start)) aria-label={ "New start for " (machine) };
                            input type="datetime-local" name="until" required value=(in_field(visit, times.end)) aria-label={ "New end for " (machine) };
                            button { "Move" }
                        }
                        form method="post" action=(visit.link("/downtime/end")) {
                            (key) button { (if is_under_way { "Back in use" } else { "Remove" }) }
                        }
                    }
                }
            }
        }
    }
}

/// "saw" is "down", and "a welder" is "away".
fn subject(visit: &Visit, name: &str) -> (String, &'static str) {
    match visit.cell().settings.shop.has_resource(name) {
        true => (words::one(name), "away"),
        false => (name.into(), "down"),
    }
}

fn in_field(visit: &Visit, time: Time) -> String {
    visit.wording.zone.to_datetime(time.timestamp()).strftime("%Y-%m-%dT%H:%M").to_string()
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct NewForm {
    machine: String,
    from: String,
    until: String,
    hours: String,
    reason: String,
}

pub async fn set(visit: Visit, Form(form): Form<NewForm>) -> Result<Redirect> {
    let NewForm { machine, from, until, hours, reason } = form;
    let start = visit.time("from", &from)?;
    let end = match (visit.read_time("until", &until, true)?, hours.trim()) {
        (Some(end), "") => end,
        (None, hours) if !hours.is_empty() => {
            let length = hours.parse::<f64>().ok().filter(|&hours| hours > 0.0);
            let length = length.ok_or_else(|| {
                invalid("hours", format!("{} is not a number above 0", quoted(hours)))
            })?;
            start.unwrap_or(visit.now) + visit.hours(length)
        }
        _ => return Err(invalid("until", "give either this or a number of hours")),
    };
    let times = start.unwrap_or(visit.now)..end;
    let (name, state) = subject(&visit, &machine);
    let news = format!("{name} is {state} from {}.", visit.wording.period(times.clone()));
    let is_same = |it: &Downtime| {
        if start.is_some() { it.times == times } else { it.times.contains(&visit.now) }
    };
    let id = id_for(&visit, &format!("{:?}", [&machine, &from, &until, &hours, &reason]), is_same);
    let (start_time, end_time) =
        (start.map(grpc::nearest_timestamp), Some(grpc::nearest_timestamp(end)));
    let downtime =
        api::Downtime { id, machine, start_time, end_time, reason: reason.trim().into() };
    visit.handle.execute(grpc::set_downtime_from(downtime)?).await?;
    Ok(done(&visit, news, Some(times)))
}

/// A form that is sent twice sets one downtime, so the id comes from its fields. But the same fields
/// may be sent again for another breakdown, which must not replace the first.
fn id_for(visit: &Visit, fields: &str, is_same: impl Fn(&Downtime) -> bool) -> String {
    let (listed, mut id) = (&visit.cell().settings.shop.downtime, fields.to_owned());
    loop {
        id = access::hash(&id)[..8].into();
        if listed.iter().find(|it| it.id == id).is_none_or(&is_same) {
            return id;
        }
    }
}

#[derive(Deserialize)]
pub struct MoveForm {
    id: String,
    machine: String,
    start: i64,
    #[serde(default)]
    from: String,
    /// Without it, the downtime ends now.
    #[serde(default)]
    until: String,
}

pub async fn move_or_end(visit: Visit, Form(form): Form<MoveForm>) -> Result<Redirect> {
    let MoveForm { id, machine, start, from, until } = form;
    let start = Time(start);
    // The field has no seconds, so one that was left as it is must not move the start.
    let new_start =
        if from == in_field(&visit, start) { None } else { visit.time("from", &from)? };
    let is_end_unchanged = |it: &Downtime| it.id == id && in_field(&visit, it.times.end) == until;
    let keeps_end = visit.cell().settings.shop.downtime.iter().any(is_end_unchanged);
    let times = visit.read_time("until", &until, true)?.map(|end| match new_start {
        // A start that is moved past the end takes the end with it.
        Some(new_start) if keeps_end && new_start >= end => new_start..new_start + (end - start),
        _ => new_start.unwrap_or(start)..end,
    });
    let (name, state) = subject(&visit, &machine);
    let news = match &times {
        Some(times) => {
            format!("{name} is now {state} from {}.", visit.wording.period(times.clone()))
        }
        None if start > visit.now => format!("The downtime of {name} is removed."),
        None => format!("The downtime of {name} is over."),
    };
    visit
        .handle
        .execute(Command::MoveDowntime { id, machine, start, times: times.clone() })
        .await?;
    Ok(done(&visit, news, times))
}

fn done(visit: &Visit, news: String, times: Option<Range<Time>>) -> Redirect {
    match times.is_some_and(|times| times.end <= visit.now) {
        true => {
            visit.warn(&visit.link("/downtime"), news + " That is in the past, so check the dates.")
        }
        false => visit.done(&visit.link("/downtime"), news),
    }
}
