//! A cell's downtime: the list, and a planner's changes to it.

use axum::Form;
use axum::response::{Html, Redirect};
use maud::{Markup, html};
use serde::Deserialize;

use crate::cell::{Command, Downtime, Time};
use crate::error::{Result, invalid, quoted};
use crate::web::access::Need;
use crate::web::layout::hidden;
use crate::web::visit::Visit;
use crate::{access, api, grpc, jobfile};

const HOUR_MICROS: f64 = 3600.0 * Time::SECOND as f64;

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
                label { "Machine"
                    select name="machine" required {
                        option value="" { "Choose…" }
                        @for name in visit.cell().settings.machines_in_use().map(|it| shop.name(it)) { option value=(name) { (name) } }
                        @for group in &shop.groups { option value=(group.name) { "all of " (group.name) } }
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
    let key = hidden(&[("id", id), ("machine", machine), ("start", &times.start.to_string())]);
    let until = visit
        .wording
        .zone
        .to_datetime(times.end.timestamp())
        .strftime("%Y-%m-%dT%H:%M")
        .to_string();
    html! {
        tr.muted[is_over] {
            td { b { (machine) } @if is_under_way { " " span.badge.bad { "down" } } }
            td { (visit.wording.period(times.clone())) }
            td { (reason) }
            td {
                @if !is_over && visit.may(Need::Plan) {
                    div.row.wrap.end {
                        form.row method="post" action=(visit.link("/downtime/end")) {
                            (key) input type="datetime-local" name="until" required value=(until) aria-label={ "New end for " (machine) };
                            button { "Change the end" }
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
    // The same form sent twice then sets one downtime.
    let id =
        access::hash(&format!("{:?}", [&machine, &from, &until, &hours, &reason]))[..8].to_owned();
    let start = moment(&visit, "from", &from)?;
    let end = match (moment(&visit, "until", &until)?, hours.trim()) {
        (Some(end), "") => end,
        (None, hours) if !hours.is_empty() => {
            let length = hours.parse::<f64>().ok().filter(|&hours| hours > 0.0);
            let length = length.ok_or_else(|| {
                invalid("hours", format!("{} is not a number above 0", quoted(hours)))
            })?;
            start.unwrap_or(visit.now) + (length * HOUR_MICROS) as i64
        }
        _ => return Err(invalid("until", "give either this or a number of hours")),
    };
    let news = format!(
        "{machine} is down from {}.",
        visit.wording.period(start.unwrap_or(visit.now)..end)
    );
    let (start_time, end_time) =
        (start.map(grpc::nearest_timestamp), Some(grpc::nearest_timestamp(end)));
    let downtime =
        api::Downtime { id, machine, start_time, end_time, reason: reason.trim().into() };
    visit.handle.execute(grpc::set_downtime_from(downtime)?).await?;
    Ok(visit.done(&visit.link("/downtime"), news))
}

#[derive(Deserialize)]
pub struct EndForm {
    id: String,
    machine: String,
    start: i64,
    #[serde(default)]
    until: String,
}

pub async fn end(
    visit: Visit,
    Form(EndForm { id, machine, start, until }): Form<EndForm>,
) -> Result<Redirect> {
    let (start, end) = (Time(start), moment(&visit, "until", &until)?);
    let news = match end {
        Some(end) => format!("The downtime of {machine} ends {}.", visit.wording.moment(end)),
        None if start > visit.now => format!("The downtime of {machine} is removed."),
        None => format!("The downtime of {machine} is over."),
    };
    visit.handle.execute(Command::EndDowntime { id, machine, start, end }).await?;
    Ok(visit.done(&visit.link("/downtime"), news))
}

fn moment(visit: &Visit, field: &str, text: &str) -> Result<Option<Time>> {
    let parsed = (!text.trim().is_empty())
        .then(|| jobfile::parse_time(text, &visit.wording.zone, field == "until"));
    parsed.transpose().map_err(|problem| invalid(field, format!("{}: {problem}", quoted(text))))
}
