//! The forms that add a change to the what-if page.

use std::collections::BTreeSet;

use maud::{Markup, html};

use crate::engine::JobView;
use crate::present;
use crate::web::layout::hidden;
use crate::web::visit::Visit;

/// Of a long route, only so many of the coming steps get a form.
const STEPS_OFFERED: usize = 12;

/// `known` are the hidden fields that it passes on.
fn form(visit: &Visit, known: &Markup, fields: Markup) -> Markup {
    html! { form.card action=(visit.link("/what-if")) data-wait="Planning…" { (known) (fields) } }
}

pub fn of_shop(visit: &Visit, changes: &Markup) -> Markup {
    let (settings, form) = (&visit.cell().settings, |fields| form(visit, changes, fields));
    let job = html! { label { "Job" input name="job" required; } };
    html! {
        div.columns.three {
            (form(html! {
                h2 { "An order first" } (job)
                div.row { button name="kind" value="expedite" { "Try expediting it" } }
            }))
            @if visit.has_times() {
                (form(html! {
                    h2 { "Another due date" }
                    div.fields { (job) label { "Due" input type="date" name="end" required; } }
                    div.row { button name="kind" value="due" { "Try this date" } }
                }))
                (form(html! {
                    h2 { "Other hours" }
                    label { "Who" select name="machine" {
                        option value="" { "The whole shop" }
                        @for group in &settings.shop.groups { option { (group.name) } }
                        @for machine in settings.machines_in_use() { option { (settings.shop.name(machine)) } }
                    } }
                    div.fields {
                        label { "From" input type="datetime-local" name="start" required; }
                        label { "Until" input type="datetime-local" name="end" required; }
                    }
                    div.row.wrap.start {
                        button name="kind" value="extra_hours" { "Try working them" }
                        button name="kind" value="closure" { "Try closing" }
                    }
                }))
                (form(html! {
                    h2 { "A machine down" }
                    label { "Machine" select name="machine" {
                        @for machine in settings.machines_in_use() { option { (settings.shop.name(machine)) } }
                        @for resource in &settings.shop.resources { option value=(resource.name) { (crate::present::words::one(&resource.name)) } }
                    } }
                    div.fields {
                        label { "From, if not now" input type="datetime-local" name="start"; }
                        label { "Until" input type="datetime-local" name="end" required; }
                    }
                    div.row { button name="kind" value="downtime" { "Try it" } }
                }))
            }
        }
    }
}

/// For a job's page. Each leads to the what-if page, which shows who would pay for it.
pub fn of_job(visit: &Visit, job: &JobView) -> Markup {
    let (index, settings) = (job.job.index, &visit.cell().settings);
    let (routing, sent) = (job.batch.routing(index), job.standing.released as usize);
    let (priority, route) =
        (routing.map(|it| it.priority).unwrap_or_default(), job.batch.route(index));
    let name = hidden(&[("batch", &job.batch.id), ("job", job.batch.job_id(index))]);
    let unsent = (1_u32..).zip(route).skip(sent);
    let on_machines = unsent.filter(|(_, step)| !job.batch.is_outside(index, step));
    let offered = Vec::from_iter(on_machines.take(STEPS_OFFERED));
    html! {
        div.columns #priority {
            (form(visit, &name, html! {
                h2 { "Priority" }
                label { "How many times its lateness counts" input type="number" name="weight" min="1" max="1000" required value=(priority.weight.unwrap_or(1)); }
                p.muted { "An expedited job ends as early as it can, whatever that costs the others. You see the effect first." }
                div.row.wrap.start {
                    button name="kind" value="weight" { "Change the priority" }
                    @if priority.is_expedited { button name="kind" value="end_expedite" { "Stop expediting" } }
                    @else { button name="kind" value="expedite" { "Expedite" } }
                }
            }))
            @if !offered.is_empty() { section.card {
                h2 { "Where and when its steps run" }
                @for (number, step) in offered {
                    @let pin = routing.and_then(|it| it.pin_of(number));
                    @let able = step.alternatives.iter().flat_map(|it| job.batch.machines(index, &it.machine));
                    @let able = BTreeSet::from_iter(able.filter(|&&it| !settings.is_retired(it)));
                    form.row.wrap.start action=(visit.link("/what-if")) data-wait="Planning…" {
                        (name) (hidden(&[("operation", &number.to_string())]))
                        label { (present::step(&step.name, number)) @if pin.is_some_and(|pin| pin.is_next) { ", to run next" } @else if pin.is_some() { ", pinned" }
                            select name="machine" {
                                @for &&machine in &able { option selected[pin.is_some_and(|it| it.machine == machine)] { (visit.name(machine)) } }
                            }
                        }
                        button name="kind" value="run_next" { "Run next" }
                        @if able.len() > 1 { button name="kind" value="move" { "Move to this machine" } }
                        @if pin.is_some() { button name="kind" value="unpin" { "Remove the pin" } }
                    }
                }
            } }
        }
    }
}
