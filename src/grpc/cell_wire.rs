//! Cells on the wire.

use super::shop_wire::{self, list_from};
use super::status_wire::cell_status;
use super::time_wire::{duration, length_of, micros_from};
use super::{hours_wire, resource_wire};
use crate::api::cell::LatenessLimit;
use crate::cell::{Goal, Hours, Import, Length, OrderLists, Pacing, Settings, Update};
use crate::engine::{CellHandle, Engine, View};
use crate::error::{Result, invalid, quoted};
use crate::limits::{Limits, limit};
use crate::{api, jobfile};

/// "*" in a mask names only the first five, so that a client that knows no others clears none.
const UPDATABLE: [&str; 23] = [
    "pacing",
    "slot_duration",
    "time_zone",
    "shifts",
    "closed_dates",
    "machines",
    "groups",
    "changeovers",
    "machine_shifts",
    "downtime",
    "search_effort",
    "extra_hours",
    "closed_hours",
    "import_settings",
    "manual_machines",
    "retired_machines",
    "order_lists",
    "goal",
    "late_limit",
    "late_limit_slots",
    "outside",
    "resources",
    "needs",
];
const NAMED_BY_STAR: usize = 5;

pub fn settings_from(cell: api::Cell, limits: &Limits) -> Result<Settings> {
    Settings::create(cell.id.clone(), update_from(cell, &[], limits)?)
}

pub fn update_from(cell: api::Cell, mask: &[String], limits: &Limits) -> Result<Update> {
    if let Some(path) = mask.iter().find(|path| *path != "*" && !UPDATABLE.contains(&path.as_str()))
    {
        let known = UPDATABLE.join(", ");
        return Err(invalid(
            "update_mask",
            format!("{} cannot be changed; these can: {known}", quoted(path)),
        ));
    }
    let named = |field: &str, is_set: bool| {
        let star_names_it = is_set || UPDATABLE[..NAMED_BY_STAR].contains(&field);
        (mask.is_empty() && is_set)
            || mask.iter().any(|path| path == field || (path == "*" && star_names_it))
    };
    macro_rules! list {
        ($field:ident, $from:path) => {
            named(stringify!($field), !cell.$field.is_empty())
                .then(|| list_from(concat!("cell.", stringify!($field)), &cell.$field, $from))
                .transpose()?
        };
    }
    let time_zone = || {
        if cell.time_zone.is_empty() { Hours::default().time_zone } else { cell.time_zone.clone() }
    };
    let date = |(index, text): (usize, &String)| {
        hours_wire::date_from(text, || format!("cell.closed_dates[{index}]"))
    };
    let closed_dates = || cell.closed_dates.iter().enumerate().map(date).collect();
    let extra_hours = list!(extra_hours, hours_wire::extra_hours_from);
    let (for_all, machine_hours): (Option<Vec<_>>, _) =
        extra_hours.map(|hours| hours.into_iter().partition(|it| it.machine.is_empty())).unzip();
    Ok(Update {
        pacing: named("pacing", cell.pacing != 0).then(|| pacing_from(cell.pacing)).transpose()?,
        slot_micros: named("slot_duration", cell.slot_duration.is_some())
            .then(|| cell.slot_duration.map(micros_from)),
        time_zone: named("time_zone", !cell.time_zone.is_empty()).then(time_zone),
        shifts: list!(shifts, shop_wire::shift_from),
        closed_dates: named("closed_dates", !cell.closed_dates.is_empty())
            .then(closed_dates)
            .transpose()?,
        extra_hours: for_all.map(|hours| hours.into_iter().map(|it| it.times).collect()),
        machine_hours,
        closed_hours: list!(closed_hours, hours_wire::closed_hours_from),
        machines: named("machines", !cell.machines.is_empty())
            .then(|| shop_wire::names_from(&cell.machines, "cell.machines"))
            .transpose()?,
        groups: list!(groups, shop_wire::group_from),
        changeovers: list!(changeovers, shop_wire::changeover_from),
        machine_shifts: list!(machine_shifts, shop_wire::machine_shifts_from),
        downtime: list!(downtime, shop_wire::downtime_from),
        effort_micros: named("search_effort", cell.search_effort.is_some())
            .then(|| {
                cell.search_effort
                    .map(|effort| effort_from(effort, limits, "cell.search_effort"))
                    .transpose()
            })
            .transpose()?,
        manual_machines: named("manual_machines", !cell.manual_machines.is_empty())
            .then(|| cell.manual_machines.clone()),
        retired_machines: named("retired_machines", !cell.retired_machines.is_empty())
            .then(|| cell.retired_machines.clone()),
        order_lists: named("order_lists", cell.order_lists != 0)
            .then(|| order_lists_from(cell.order_lists))
            .transpose()?,
        goal: named("goal", cell.goal != 0).then(|| goal_from(cell.goal)).transpose()?,
        late_limit: ["late_limit", "late_limit_slots"]
            .iter()
            .any(|path| named(path, cell.lateness_limit.is_some()))
            .then(|| cell.lateness_limit.map(late_limit_from).transpose())
            .transpose()?,
        outside: named("outside", !cell.outside.is_empty())
            .then(|| shop_wire::names_from(&cell.outside, "cell.outside"))
            .transpose()?,
        resources: list!(resources, resource_wire::resource_from),
        needs: named("needs", !cell.needs.is_empty())
            .then(|| cell.needs.iter().map(resource_wire::needs_from).collect()),
        import: named("import_settings", cell.import_settings.is_some())
            .then(|| import_from(cell.import_settings.clone().unwrap_or_default()))
            .transpose()?,
    })
}

pub fn goal_from(value: i32) -> Result<Goal> {
    let found = Goal::ALL.into_iter().find(|&it| value == 0 || value == i32::from(goal(it)));
    found.ok_or_else(|| invalid("cell.goal", format!("{value} is not a goal")))
}

pub fn goal(goal: Goal) -> api::Goal {
    match goal {
        Goal::MaxLateness => api::Goal::MaxLateness,
        Goal::Tardiness => api::Goal::Tardiness,
        Goal::OnTime => api::Goal::OnTime,
    }
}

fn late_limit_from(limit: LatenessLimit) -> Result<Length> {
    let length = match limit {
        LatenessLimit::LateLimit(time) => length_of(time),
        LatenessLimit::LateLimitSlots(slots) => Length::Slots(slots),
    };
    length.in_range().map_err(|problem| invalid("cell.late_limit", problem))
}

pub fn late_limit(limit: Length) -> LatenessLimit {
    match limit {
        Length::Micros(micros) => LatenessLimit::LateLimit(duration(micros)),
        Length::Slots(slots) => LatenessLimit::LateLimitSlots(slots),
    }
}

fn order_lists_from(value: i32) -> Result<Option<OrderLists>> {
    match api::OrderLists::try_from(value) {
        Ok(api::OrderLists::Unspecified) => Ok(None),
        Ok(api::OrderLists::WholeRoutes) => Ok(Some(OrderLists::WholeRoutes)),
        Ok(api::OrderLists::OpenSteps) => Ok(Some(OrderLists::OpenSteps)),
        Err(_) => Err(invalid("cell.order_lists", format!("{value} is not a kind of order list"))),
    }
}

pub fn order_lists(lists: Option<OrderLists>) -> api::OrderLists {
    match lists {
        None => api::OrderLists::Unspecified,
        Some(OrderLists::WholeRoutes) => api::OrderLists::WholeRoutes,
        Some(OrderLists::OpenSteps) => api::OrderLists::OpenSteps,
    }
}

fn import_from(settings: api::ImportSettings) -> Result<Import> {
    let api::ImportSettings {
        columns,
        date_order,
        decimal_mark,
        duration_unit,
        sheet,
        skip_hidden,
        statuses,
        priorities,
        waits,
        same_step,
        day_length,
        routings,
    } = settings;
    let columns = columns.into_iter().collect();
    let import = Import {
        columns,
        date_order,
        decimal_mark,
        duration_unit,
        sheet,
        skips_hidden: skip_hidden,
        statuses: statuses.into_iter().collect(),
        priorities: priorities.into_iter().collect(),
        waits,
        same_step,
        day_length,
        routings,
    };
    match jobfile::Options::of_import(&import) {
        Ok(_) => Ok(import),
        Err((key, problem)) => Err(invalid(&format!("cell.import_settings.{key}"), problem)),
    }
}

fn import_settings(import: &Import) -> Option<api::ImportSettings> {
    let Import {
        columns,
        date_order,
        decimal_mark,
        duration_unit,
        sheet,
        skips_hidden,
        statuses,
        priorities,
        waits,
        same_step,
        day_length,
        routings,
    } = import.clone();
    let (columns, skip_hidden) = (columns.into_iter().collect(), skips_hidden);
    let settings = api::ImportSettings {
        columns,
        date_order,
        decimal_mark,
        duration_unit,
        sheet,
        skip_hidden,
        statuses: statuses.into_iter().collect(),
        priorities: priorities.into_iter().collect(),
        waits,
        same_step,
        day_length,
        routings,
    };
    (*import != Import::default()).then_some(settings)
}

pub fn effort_from(effort: prost_types::Duration, limits: &Limits, field: &str) -> Result<i64> {
    let Length::Micros(micros @ 0..) = length_of(effort) else {
        return Err(invalid(field, "must not be negative"));
    };
    let seconds = (micros as u64).div_ceil(1_000_000).try_into().unwrap_or(usize::MAX);
    limit!(limits.search_effort_seconds).check(seconds, format_args!("{field}: seconds"))?;
    Ok(micros)
}

pub fn pacing(pacing: Pacing) -> api::Pacing {
    match pacing {
        Pacing::Immediate => api::Pacing::Immediate,
        Pacing::Clock => api::Pacing::Clock,
        Pacing::Handshake => api::Pacing::Handshake,
        Pacing::Flow => api::Pacing::Flow,
    }
}

fn pacing_from(pacing: i32) -> Result<Pacing> {
    match api::Pacing::try_from(pacing) {
        // Read as immediate, an omission would release a paced cell's whole backlog.
        Ok(api::Pacing::Unspecified) => {
            Err(invalid("cell.pacing", "the mask names it, so it must be given"))
        }
        Ok(api::Pacing::Immediate) => Ok(Pacing::Immediate),
        Ok(api::Pacing::Clock) => Ok(Pacing::Clock),
        Ok(api::Pacing::Handshake) => Ok(Pacing::Handshake),
        Ok(api::Pacing::Flow) => Ok(Pacing::Flow),
        Err(_) => Err(invalid("cell.pacing", format!("{pacing} is not a pacing"))),
    }
}

pub async fn cell(engine: &Engine, handle: &CellHandle, view: &View) -> api::Cell {
    let settings = &view.cell.settings;
    if handle.is_blank {
        let (state, (description, _)) =
            (api::CellState::Faulted.into(), view.describe(crate::engine::now()));
        let status = Some(api::CellStatus { state, description, ..Default::default() });
        return api::Cell { id: settings.id.clone(), status, ..Default::default() };
    }
    let status = Some(cell_status(handle, view, &engine.history.status(view).await));
    api::Cell { status, ..cell_settings(settings) }
}

/// The cell without its status.
pub fn cell_settings(settings: &Settings) -> api::Cell {
    let shop = &settings.shop;
    api::Cell {
        id: settings.id.clone(),
        machines: shop.machines.clone(),
        pacing: pacing(settings.pacing).into(),
        slot_duration: settings.hours.slot_micros.map(duration),
        time_zone: settings.hours.time_zone.clone(),
        shifts: settings.hours.shifts.iter().map(shop_wire::shift).collect(),
        closed_dates: settings.hours.closed_dates.iter().map(ToString::to_string).collect(),
        extra_hours: hours_wire::extra_hours(&settings.hours),
        closed_hours: settings.hours.closed_hours.iter().map(hours_wire::dated_hours).collect(),
        status: None,
        groups: shop.groups.iter().map(shop_wire::group).collect(),
        changeovers: shop.changeovers.iter().map(shop_wire::changeover).collect(),
        machine_shifts: shop.machine_shifts.iter().map(shop_wire::machine_shifts).collect(),
        downtime: shop.downtime.iter().map(shop_wire::downtime).collect(),
        search_effort: shop.effort_micros.map(duration),
        import_settings: import_settings(&shop.import),
        manual_machines: shop.manual_machines.clone(),
        retired_machines: shop.retired_machines.clone(),
        order_lists: order_lists(shop.order_lists).into(),
        // A cell that uses no goal reads as it did before there were any.
        goal: if shop.goal.is_default() { 0 } else { goal(shop.goal).into() },
        lateness_limit: shop.late_limit.map(late_limit),
        outside: shop.outside.clone(),
        resources: shop.resources.iter().map(resource_wire::resource).collect(),
        needs: shop.needs.iter().map(resource_wire::needs).collect(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::cell::{Time, Timeline};

    proptest! {
        #![proptest_config(crate::seeded(400))]

        #[test]
        fn any_cell_is_refused_or_has_a_usable_calendar(
            seconds in prop_oneof![4 => 0..200_000_i64, 1 => any::<i64>()],
            nanos in prop_oneof![4 => Just(1_000_000), 1 => any::<i32>()],
            time_zone in "(|UTC|Pacific/Apia|Europe/Dublin|Africa/Casablanca|\\PC{0,5})",
            shifts in vec((vec(0..8, 1..3), "[012][0-3]:[03]0|\\PC{0,1}:é", "[012][0-4]:00"), 0..3),
            closed_dates in vec("(0001|2027|9999)-(01|12)-(01|31)", 0..3),
            year in -1960..200_i64,
        ) {
            let shifts = shifts.into_iter().map(|(days, start, end)| api::Shift { days, start, end }).collect();
            let (id, machines) = ("cell".into(), vec!["A".into(), "B".into()]);
            let slot_duration = Some(prost_types::Duration { seconds, nanos });
            let cell = api::Cell { id, machines, slot_duration, time_zone, shifts, closed_dates, ..Default::default() };
            if let Ok(settings) = settings_from(cell, &Limits::default()) {
                let timeline = Timeline::starting(settings.calendar.unwrap(), Time(year * 31_556_952 * Time::SECOND));
                let mut ruler = timeline.ruler();
                let end = ruler.slot_end(99);
                prop_assert_eq!(ruler.slots_by(end), 100);
            }
        }
    }
}
