//! The part of the settings form that has people and tools, and the places outside.

use maud::{Markup, html};

use super::Fields;
use crate::api;
use crate::cellfile::shift;
use crate::error::{Result, invalid, quoted};

pub const PATHS: [&str; 3] = ["resources", "needs", "outside"];
const SPARE_ROWS: usize = 2;

#[derive(Debug, PartialEq)]
pub struct ResourcesPart {
    rows: Vec<Row>,
    /// A name to a line.
    outside: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Row {
    name: String,
    count: String,
    /// Each as "mon-fri 14:00-22:00 = 1".
    shifts: Vec<String>,
    /// The machines and groups that need it, in order of name.
    needed_by: Vec<String>,
}

impl ResourcesPart {
    pub fn of(cell: &api::Cell) -> Self {
        let row = |resource: &api::Resource| {
            let shift = |it: &api::ResourceShift| {
                Some(format!("{} = {}", shift::text(it.shift.as_ref()?), it.count))
            };
            let needs = cell.needs.iter().filter(|it| it.resources.contains(&resource.name));
            Row {
                name: resource.name.clone(),
                count: resource.count.to_string(),
                shifts: resource.shifts.iter().filter_map(shift).collect(),
                needed_by: sorted(needs.map(|it| it.machine.clone()).collect()),
            }
        };
        Self { rows: cell.resources.iter().map(row).collect(), outside: cell.outside.clone() }
    }

    /// `None` for a form that lacks this part.
    pub fn read(fields: &Fields) -> Option<Self> {
        let rows =
            fields.rows("resource").filter(|row| !row.get("resource").is_empty()).map(|row| Row {
                name: row.get("resource").into(),
                count: row.get("count").into(),
                shifts: lines(row.get("counts")),
                needed_by: sorted(row.all("needed_by").to_vec()),
            });
        Some(Self { outside: lines(fields.all("outside").first()?), rows: rows.collect() })
    }

    pub fn write(self, cell: &mut api::Cell) -> Result<()> {
        (cell.resources, cell.needs, cell.outside) = (Vec::new(), Vec::new(), self.outside);
        for Row { name, count, shifts, needed_by } in self.rows {
            let field = format!("Resource {}", quoted(&name));
            let number = |text: &str| {
                text.trim()
                    .parse()
                    .map_err(|_| invalid(&field, format!("{} is not a count", quoted(text))))
            };
            let shift = |line: &String| {
                let unlike = || {
                    invalid(&field, format!("{} is not like mon-fri 14:00-22:00 = 1", quoted(line)))
                };
                let (times, count) = line.split_once('=').ok_or_else(unlike)?;
                let shift =
                    shift::parse(times.trim()).map_err(|problem| invalid(&field, problem))?;
                Ok(api::ResourceShift { shift: Some(shift), count: number(count)? })
            };
            for machine in needed_by {
                match cell.needs.iter_mut().find(|it| it.machine == machine) {
                    Some(needs) => needs.resources.push(name.clone()),
                    None => cell.needs.push(api::Needs { machine, resources: vec![name.clone()] }),
                }
            }
            let shifts = shifts.iter().map(shift).collect::<Result<_>>()?;
            cell.resources.push(api::Resource { count: number(&count)?, name, shifts });
        }
        Ok(())
    }

    pub fn fields(&self, cell: &api::Cell) -> Markup {
        let (spare, names) = (
            vec![Row::default(); SPARE_ROWS],
            cell.groups.iter().map(|it| &it.name).chain(&cell.machines),
        );
        html! {
            h2 { "People and tools" }
            table.machine-rows {
                tr { th { "Name" } th { "How many" } th { "Other counts, a shift to a line" } th { "Needed by all work on" } }
                @for (number, row) in self.rows.iter().chain(&spare).enumerate() {
                    @let name = if row.name.is_empty() { format!("new resource {}", number + 1 - self.rows.len()) } else { row.name.clone() };
                    tr {
                        td.id { input name={ "resource." (number) } value=(row.name) placeholder="Such as welder" aria-label={ "Name of " (name) }; }
                        td { input type="number" min="0" name={ "count." (number) } value=(row.count) aria-label={ "Count of " (name) }; }
                        td { textarea rows="1" name={ "counts." (number) } placeholder="mon-fri 14:00-22:00 = 1" aria-label={ "Other counts of " (name) } { (row.shifts.join("\n")) } }
                        td { details {
                            summary { @if row.needed_by.is_empty() { "Choose…" } @else { (row.needed_by.join(", ")) } }
                            @for machine in names.clone() {
                                label.needed-by { input type="checkbox" name={ "needed_by." (number) } value=(machine) checked[row.needed_by.contains(machine)] aria-label={ (machine) " needs " (name) }; (machine) }
                            }
                        } }
                    }
                }
            }
            p.muted { "No more work is planned or sent at once than there are people and tools for. To remove one, empty its name." }
            label { "Suppliers for outside work, one to a line" textarea name="outside" rows="2" placeholder="Such as galvaniser" { (self.outside.join("\n")) } }
        }
    }
}

fn lines(text: &str) -> Vec<String> {
    text.lines().map(str::trim).filter(|line| !line.is_empty()).map(String::from).collect()
}

fn sorted(mut names: Vec<String>) -> Vec<String> {
    names.sort_unstable();
    names
}
