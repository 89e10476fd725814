//! An operator's word that their machine is down, and for how long.

use axum::Form;
use axum::response::Redirect;
use maud::{Markup, html};
use serde::Deserialize;

use crate::cell::{Command, Downtime, Machine};
use crate::engine;
use crate::error::{Result, invalid};
use crate::web::access::Need;
use crate::web::layout::hidden;
use crate::web::visit::Visit;

/// In minutes.
const LENGTHS: [(u32, &str); 4] =
    [(15, "15 min"), (60, "1 hour"), (240, "4 hours"), (1440, "1 day")];
/// Machine down takes this one, and the operator can then say better.
const FIRST_LENGTH: (u32, &str) = LENGTHS[1];
const REASON: &str = "reported at the machine";

/// Machine down, or Back in use.
pub fn button(visit: &Visit, machine: Machine) -> Markup {
    let meaning = format!("Putting {} back in use", visit.name(machine));
    html! {
        @if visit.has_times() && visit.may(Need::MarkDown) {
            @match present_stop(visit, machine) {
                Some(_) => (form(visit, machine, ("up", 0), "Back in use", &meaning)),
                None => (down_form(visit, machine, FIRST_LENGTH, "Machine down")),
            }
        }
    }
}

pub fn lengths(visit: &Visit, machine: Machine) -> Markup {
    html! {
        @if visit.may(Need::MarkDown) && present_stop(visit, machine).is_some() {
            div.lengths {
                span.muted { "Still down, for" }
                @for length in LENGTHS { (down_form(visit, machine, length, length.1)) }
            }
        }
    }
}

fn down_form(
    visit: &Visit,
    machine: Machine,
    (minutes, length): (u32, &str),
    label: &str,
) -> Markup {
    let meaning = format!("Marking {} as down for {length}", visit.name(machine));
    form(visit, machine, ("down", minutes), label, &meaning)
}

fn form(
    visit: &Visit,
    machine: Machine,
    (action, minutes): (&str, u32),
    label: &str,
    meaning: &str,
) -> Markup {
    let stop =
        present_stop(visit, machine).map(|stop| stop.times.end.to_string()).unwrap_or_default();
    html! {
        form.(action) method="post" action={ (visit.machine_link(machine)) "/" (action) } data-undo=(meaning) {
            (hidden(&[("log_id", visit.engine().log_id()), ("stop", &stop), ("minutes", &minutes.to_string())]))
            button { (label) }
        }
    }
}

/// Those that the machine's operators have set. A planner's downtime is not theirs to change.
fn own_stops(visit: &Visit, machine: Machine) -> impl Iterator<Item = &Downtime> {
    let listed = visit.cell().settings.shop.downtime.iter();
    listed.filter(move |it| it.id.starts_with("reported-") && it.machine == visit.name(machine))
}

fn present_stop(visit: &Visit, machine: Machine) -> Option<&Downtime> {
    own_stops(visit, machine).find(|stop| stop.times.contains(&visit.now))
}

/// Two taps at once make the same id, and so one stop. It differs from that of any earlier stop.
fn new_id(visit: &Visit, machine: Machine) -> String {
    let last_end = own_stops(visit, machine).map(|stop| stop.times.end).max();
    format!("reported-{}{}", machine.0, last_end.map(|end| format!("-{end}")).unwrap_or_default())
}

#[derive(Deserialize)]
pub struct StopForm {
    log_id: String,
    /// The end of the stop that the page showed, if it showed one.
    stop: String,
    #[serde(default)]
    minutes: u32,
}

impl StopForm {
    /// Makes the change unless a stop is under way that the page did not show, and says how things stand.
    async fn apply(&self, visit: &Visit, change: Option<Command>) -> Result<Redirect> {
        visit.require_log(&self.log_id)?;
        let machine = visit.own_machine()?;
        let is_as_shown =
            present_stop(visit, machine).is_none_or(|it| it.times.end.to_string() == self.stop);
        let view = match change.filter(|_| is_as_shown) {
            Some(change) => visit.handle.execute(change).await?,
            None => visit.view.clone(),
        };
        let state = match view.cell.settings.shop.downtime_at(machine, engine::now()) {
            Some(down) => format!("gets no work until {}", visit.wording.moment(down.times.end)),
            None => "is back in use".into(),
        };
        Ok(visit.done(&visit.machine_link(machine), format!("{} {state}.", visit.name(machine))))
    }
}

pub async fn down(visit: Visit, Form(form): Form<StopForm>) -> Result<Redirect> {
    if !(1..=LENGTHS[LENGTHS.len() - 1].0).contains(&form.minutes) {
        return Err(invalid("minutes", "must be from 1 to a day's"));
    }
    let machine = visit.own_machine()?;
    let present = present_stop(&visit, machine);
    let set = Command::SetDowntime {
        id: present.map_or_else(|| new_id(&visit, machine), |stop| stop.id.clone()),
        machine: visit.name(machine).into(),
        start: present.map(|stop| stop.times.start),
        end: visit.now + visit.hours(f64::from(form.minutes) / 60.0),
        reason: REASON.into(),
    };
    form.apply(&visit, Some(set)).await
}

pub async fn up(visit: Visit, Form(form): Form<StopForm>) -> Result<Redirect> {
    let end = |Downtime { id, machine, times, .. }| Command::MoveDowntime {
        id,
        machine,
        start: times.start,
        times: None,
    };
    form.apply(&visit, present_stop(&visit, visit.own_machine()?).cloned().map(end)).await
}
