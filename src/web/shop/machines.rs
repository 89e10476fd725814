//! The part of the form that has a row for each machine.

use hashlink::LinkedHashMap;
use maud::{Markup, html};

use super::{Fields, Row};
use crate::api;
use crate::cell::{Machine, Settings, Shop};
use crate::cellfile::shift;
use crate::error::{Result, invalid, quoted};

const SPARE_ROWS: usize = 2;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct MachineRow {
    pub name: String,
    pub groups: Vec<String>,
    pub is_manual: bool,
    pub is_retired: bool,
    /// Its own, as a cell file has them, with semicolons between.
    pub shifts: String,
}

pub fn of(settings: &Settings, cell: &api::Cell) -> Vec<MachineRow> {
    let row = |machine: Machine| {
        let shop: &Shop = &settings.shop;
        let groups =
            shop.groups.iter().filter(|it| it.machines.iter().any(|it| it == shop.name(machine)));
        let own = cell.machine_shifts.iter().filter(|it| shop.stands_for(&it.machine, machine));
        MachineRow {
            name: shop.name(machine).into(),
            groups: groups.map(|group| group.name.clone()).collect(),
            is_manual: settings.is_manual(machine),
            is_retired: settings.is_retired(machine),
            shifts: Vec::from_iter(own.flat_map(|it| &it.shifts).map(shift::text)).join("; "),
        }
    };
    settings.shop.all().map(row).collect()
}

pub fn read(fields: &Fields) -> Vec<MachineRow> {
    let row = |row: Row| MachineRow {
        name: row.get("name").into(),
        groups: row.all("group").iter().filter(|name| !name.is_empty()).cloned().collect(),
        is_manual: !row.get("manual").is_empty(),
        is_retired: !row.get("retired").is_empty(),
        shifts: row.get("shifts").into(),
    };
    fields.rows("name").map(row).filter(|row| !row.name.is_empty()).collect()
}

pub fn write(rows: &[MachineRow], cell: &mut api::Cell) -> Result<()> {
    let names = |is_wanted: fn(&MachineRow) -> bool| {
        Vec::from_iter(rows.iter().filter(|row| is_wanted(row)).map(|row| row.name.clone()))
    };
    cell.machines = names(|_| true);
    cell.manual_machines = names(|row| row.is_manual);
    cell.retired_machines = names(|row| row.is_retired);
    let mut groups = LinkedHashMap::<_, Vec<_>>::new();
    cell.machine_shifts.clear();
    for MachineRow { name, groups: own_groups, shifts, .. } in rows {
        for group in own_groups {
            groups.entry(group.clone()).or_insert_with(Vec::new).push(name.clone());
        }
        let shifts = shifts.split(';').filter(|text| !text.trim().is_empty()).map(shift::parse);
        let shifts = shifts.collect::<Result<Vec<_>, _>>();
        let shifts = shifts
            .map_err(|it| invalid("cell.machine_shifts", format!("{}: {it}", quoted(name))))?;
        cell.machine_shifts.extend(
            (!shifts.is_empty()).then(|| api::MachineShifts { machine: name.clone(), shifts }),
        );
    }
    cell.groups =
        groups.into_iter().map(|(name, machines)| api::Group { name, machines }).collect();
    Ok(())
}

/// The cell's fields that differ between two lists of rows. The others stay as a cell file wrote them,
/// which may have named a group where the form names each machine.
pub fn changed_paths(old: &[MachineRow], new: &[MachineRow]) -> Vec<&'static str> {
    let differ = |part: fn(&MachineRow) -> MachineRow| {
        let said = |rows: &[MachineRow]| {
            Vec::from_iter(
                rows.iter().map(part).enumerate().filter(|(_, it)| *it != MachineRow::default()),
            )
        };
        said(old) != said(new)
    };
    let has_new_groups =
        differ(|it| MachineRow { groups: it.groups.clone(), ..Default::default() });
    let paths = [
        ("machines", differ(|it| MachineRow { name: it.name.clone(), ..Default::default() })),
        ("groups", has_new_groups),
        (
            "manual_machines",
            has_new_groups
                || differ(|it| MachineRow { is_manual: it.is_manual, ..Default::default() }),
        ),
        (
            "retired_machines",
            has_new_groups
                || differ(|it| MachineRow { is_retired: it.is_retired, ..Default::default() }),
        ),
        (
            "machine_shifts",
            has_new_groups
                || differ(|it| MachineRow { shifts: it.shifts.clone(), ..Default::default() }),
        ),
    ];
    paths.into_iter().filter(|&(_, differs)| differs).map(|(path, _)| path).collect()
}

pub fn fields(rows: &[MachineRow]) -> Markup {
    let spare = vec![MachineRow::default(); SPARE_ROWS];
    html! {
        h2 { "Machines" }
        table.machine-rows {
            tr { th { "Machine" } th { "Group" } th { "Own hours" } th { "Manual" } th { "Retired" } }
            @for (number, row) in rows.iter().chain(&spare).enumerate() {
                @let name = if row.name.is_empty() { format!("new machine {}", number + 1 - rows.len()) } else { row.name.clone() };
                tr {
                    td.id {
                        @if row.name.is_empty() { input name={ "name." (number) } placeholder="New machine" aria-label={ "Name of " (name) }; }
                        @else { b { (row.name) } input type="hidden" name={ "name." (number) } value=(row.name); }
                    }
                    td {
                        @for group in &row.groups { (group_field(number, &name, group)) }
                        @if row.groups.is_empty() { (group_field(number, &name, "")) }
                    }
                    td { (shifts_field(number, &name, &row.shifts)) }
                    td { (tick(number, &name, "manual", row.is_manual)) }
                    td { (tick(number, &name, "retired", row.is_retired)) }
                }
            }
        }
        (explanation())
        p.muted { "A retired machine gets no more work. Orders that are already in the cell keep the machines that their groups had when they came: to give one a new machine, cancel it and upload it again." }
    }
}

pub fn group_field(number: usize, machine: &str, group: &str) -> Markup {
    html! { input name={ "group." (number) } value=(group) placeholder="no group" aria-label={ "Group of " (machine) }; }
}

pub fn shifts_field(number: usize, machine: &str, shifts: &str) -> Markup {
    html! { input name={ "shifts." (number) } value=(shifts) placeholder="as the shop" aria-label={ "Own hours of " (machine) }; }
}

pub fn tick(number: usize, machine: &str, column: &str, is_ticked: bool) -> Markup {
    html! {
        label.tick { input type="checkbox" name={ (column) "." (number) } checked[is_ticked] aria-label={ (machine) " is " (column) }; span { (column) } }
    }
}

pub fn explanation() -> Markup {
    html! {
        p.muted {
            "A step that names a " b { "group" } " can run on any of its machines. "
            "At a " b { "manual" } " machine the operator chooses and starts the work; any other is sent its next job as soon as it is free. "
            b { "Own hours" } " are for a machine that works less than the shop, such as " code { "mon-fri 06:00-14:00" } "."
        }
    }
}
