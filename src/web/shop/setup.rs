//! From an order list to a flow cell.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{Multipart, Path, Query, State};
use axum::response::{Html, Redirect};
use axum::{Extension, Form};
use http::StatusCode;
use maud::{Markup, html};

use super::hours::HoursPart;
use super::machines::{self, MachineRow};
use super::{Fields, order_lists_field};
use crate::cell::{Import, Time, at_most};
use crate::error::{Reason, Result, invalid, quoted};
use crate::jobfile::{JobFile, Options};
use crate::limits::MAX_MACHINES;
use crate::present::words;
use crate::spelling::folded;
use crate::web::access::Visitor;
use crate::web::layout::{self, Frame};
use crate::web::notices::Notice;
use crate::web::pages::reading::{self, Choices};
use crate::web::uploads::{self, Upload};
use crate::web::visit::cell_link;
use crate::web::{Board, errors};
use crate::{api, grpc};

const STEPS: [&str; 3] = ["Upload a list", "Describe the shop", "Accept the plan"];
const USUAL_SLOT_MICROS: i64 = 300 * Time::SECOND;

/// What a list says of its shop.
struct Found {
    job_count: usize,
    /// Each name of a machine or a work centre, with how many steps name it.
    names: Vec<(String, usize)>,
    notes: Vec<String>,
}

fn page(visitor: &Visitor, step: usize, content: Markup) -> Html<String> {
    let content = html! {
        div.row.wrap {
            h1 { "Set up a shop" }
            ol.stages { @for (index, name) in STEPS.into_iter().enumerate() { li aria-current=[(index == step).then_some("step")] { (name) } } }
        }
        (content)
    };
    layout::page("Set up a shop", Frame { footer: visitor.footer(), ..Frame::default() }, content)
}

pub async fn begin(Extension(visitor): Extension<Visitor>) -> Html<String> {
    let content = html! {
        form.card.narrow method="post" action="/setup" enctype="multipart/form-data" data-wait="Reading the list…" {
            (uploads::file_field())
            p.muted { "An export from your ERP will do. It needs a column for the order, one for the machine or work centre, and one for the time:" }
            pre { "Order,Step,Machine,Duration,Due\nW101,10,saw,20 min,2027-03-05\nW101,20,lathe,2.5 h," }
            div { button.primary { "Find the machines" } }
        }
    };
    page(&visitor, 0, content)
}

pub(in crate::web) async fn upload(
    State(board): State<Arc<Board>>,
    form: Multipart,
) -> Result<Redirect> {
    Ok(Redirect::to(&format!("/setup/{}", board.uploads.receive("", form).await?.0)))
}

pub(in crate::web) async fn describe(
    State(board): State<Arc<Board>>,
    Extension(visitor): Extension<Visitor>,
    Path(key): Path<String>,
    Query(choices): Query<Choices>,
) -> Result<(StatusCode, Html<String>)> {
    let upload = board.uploads.get(None, &key)?;
    let found = find_machines(&board, upload.clone(), &choices).await;
    let content = html! {
        @match &found {
            Ok(found) => (reading::notes(&found.notes)),
            Err(error) => section.card.problems { (reading::problems(error)) p { a href="/setup" { "Upload another file" } } },
        }
        details.card open[found.is_err() || choices.query() != Choices::default().query()] {
            summary { "Read " (upload.name) " another way" }
            form.parts #choices { (choices.reading_fields()) div { button #again { "Read it again" } } }
        }
        @if let Ok(found) = &found {
            form.parts method="post" action={ "/setup/" (key) "?" (choices.query()) } data-wait="Making the shop and its first plan…" {
                (shop_fields(&board, found))
            }
        }
    };
    let status = found.map_or_else(|error| errors::status(error.reason).0, |_| StatusCode::OK);
    Ok((status, page(&visitor, 1, content)))
}

async fn find_machines(board: &Board, upload: Arc<Upload>, choices: &Choices) -> Result<Found> {
    let options = Options {
        doubts_bare_durations: true,
        ..choices.options(&upload.name, &Import::default())?
    };
    let count_steps = |JobFile { batch, machines, mut notes }| {
        let mut counts = BTreeMap::<&str, usize>::new();
        let steps = batch.routings().iter().flat_map(|(_, routing)| &routing.steps);
        for alternative in steps.flat_map(|step| &step.alternatives) {
            *counts.entry(&alternative.machine).or_default() += 1;
        }
        let counted = |name: &String| (name.clone(), counts.get(&**name).copied().unwrap_or(0));
        // The form lists them.
        notes.retain(|note: &String| !note.starts_with("the file names"));
        Ok(Found {
            job_count: batch.work().len(),
            names: machines.iter().map(counted).collect(),
            notes,
        })
    };
    reading::read_file(&board.engine, upload, options, count_steps).await
}

fn shop_fields(board: &Board, Found { job_count, names, .. }: &Found) -> Markup {
    let ids =
        (1..).map(|number| if number == 1 { "shop".into() } else { format!("shop-{number}") });
    let id = ids.into_iter().find(|id: &String| board.engine.settings(id).is_none());
    let usual = api::Cell {
        time_zone: jiff::tz::TimeZone::system().iana_name().unwrap_or("UTC").into(),
        shifts: vec![api::Shift {
            days: (1..=5).collect(),
            start: "08:00".into(),
            end: "16:00".into(),
        }],
        slot_duration: Some(grpc::duration(USUAL_SLOT_MICROS)),
        ..Default::default()
    };
    let groups = Vec::from_iter(names.iter().map(|(name, _)| likely_group(name, names)));
    html! {
        section.card {
            h2 { "The list has " (words::count(*job_count, "order")) ", and names these machines" }
            table.machine-rows {
                tr { th { "In the list" } th { "How many are there?" } th { "Group" } th { "Own hours" } th { "Manual" } }
                @for (number, (name, steps)) in names.iter().enumerate() {
                    tr {
                        td.id {
                            b { (name) } @if *steps > 0 { " " small.muted { (words::count(*steps, "step")) } }
                            input type="hidden" name={ "name." (number) } value=(name);
                        }
                        @let members = groups.iter().filter(|&&group| group == Some(name)).count();
                        td { input type="number" name={ "count." (number) } value=(members.max(1)) min="1" max=(MAX_MACHINES) required aria-label={ "How many of " (name) }; }
                        @if members > 0 {
                            td.muted colspan="3" { "It stands for the machines in the group “" (name) "”." }
                        } @else {
                            td { (machines::group_field(number, name, groups[number].map_or("", String::as_str))) }
                            td { (machines::shifts_field(number, name, "")) }
                            td { (machines::tick(number, name, "manual", true)) }
                        }
                    }
                }
            }
            p.muted { "If the list says " code { "lathe" } " and you have two, they become " code { "lathe-1" } " and " code { "lathe-2" } ", in the group " code { "lathe" } "." }
            (machines::explanation())
        }
        section.card { (HoursPart::of(&usual).fields(true)) }
        div.columns {
            section.card { (order_lists_field(api::OrderLists::WholeRoutes.into())) }
            section.card {
                h2 { "Name" }
                label { "A short name for the shop, without spaces" input name="id" value=[id] required maxlength="64"; }
                p.muted { "All but this and the machines' names can be changed later, under Settings." }
            }
        }
        div { button.primary.large { "Make the shop" } }
    }
}

/// `mill` for `mill-2`, if the list names that too.
fn likely_group<'a>(name: &str, names: &'a [(String, usize)]) -> Option<&'a String> {
    let unnumbered =
        Some(name.trim_end_matches(|it: char| it.is_ascii_digit())).filter(|it| *it != name)?;
    let stem = unnumbered.trim_end_matches([' ', '-', '_', '#', '.']);
    names.iter().map(|(other, _)| other).find(|other| other.eq_ignore_ascii_case(stem))
}

/// A name of the list is a group if there are several of it, or if other rows name it as theirs.
fn machines_of(fields: &Fields) -> Result<Vec<MachineRow>> {
    let mut listed = machines::read(fields);
    at_most("machines", listed.len(), MAX_MACHINES)?;
    let mut spellings: BTreeMap<_, _> =
        listed.iter().map(|row| (folded(&row.name), row.name.clone())).collect();
    for group in listed.iter_mut().flat_map(|row| &mut row.groups) {
        group.clone_from(spellings.entry(folded(group)).or_insert_with(|| group.clone()));
    }
    let mut found = Vec::new();
    for (row, fields) in listed.iter().zip(fields.rows("name")) {
        let count = fields.get("count").parse::<usize>().ok().filter(|&count| count > 0);
        let count = count.ok_or_else(|| {
            invalid("machines", format!("say how many {} there are", quoted(&row.name)))
        })?;
        at_most("machines", found.len().saturating_add(count), MAX_MACHINES)?;
        let members =
            Vec::from_iter(listed.iter().filter(|other| other.groups.contains(&row.name)));
        if members.is_empty() && count == 1 {
            found.push(row.clone());
            continue;
        }
        // Machines that the list does not name are like the first that it does.
        let groups = [row.name.clone()].into_iter().chain(row.groups.clone()).collect();
        let model =
            members.first().map_or(MachineRow { groups, ..row.clone() }, |&first| first.clone());
        let names = (1..).map(|number| format!("{}-{number}", row.name));
        let unlisted = names.filter(|name| !spellings.contains_key(&folded(name)));
        let missing = unlisted.take(count.saturating_sub(members.len()));
        found.extend(missing.map(|name| MachineRow { name, ..model.clone() }));
    }
    Ok(found)
}

pub(in crate::web) async fn create(
    State(board): State<Arc<Board>>,
    Path(key): Path<String>,
    Query(choices): Query<Choices>,
    Form(pairs): Form<Vec<(String, String)>>,
) -> Result<Redirect> {
    let (upload, fields) = (board.uploads.get(None, &key)?, Fields::of(pairs));
    let (id, pacing) = (fields.get("id").to_owned(), api::Pacing::Flow.into());
    let order_lists =
        fields.get("order_lists").parse().map_err(|_| invalid("order_lists", "choose one"))?;
    let mut cell = api::Cell { id: id.clone(), pacing, order_lists, ..Default::default() };
    machines::write(&machines_of(&fields)?, &mut cell)?;
    HoursPart::read(&fields)?.write(&mut cell);
    choices.write(&mut cell)?;
    let settings = grpc::settings_from(cell, &board.engine.options.limits)?;
    let wanted = grpc::cell_settings(&settings);
    let is_as_wanted =
        || board.engine.settings(&id).is_some_and(|it| grpc::cell_settings(&it) == wanted);
    match board.engine.create_cell(settings).await {
        // The form was sent twice.
        Err(error) if error.reason == Reason::CellExists && is_as_wanted() => {}
        created => drop(created?),
    }
    board.uploads.keep(Upload { cell: id.clone(), ..Upload::clone(&upload) });
    let text = format!("The shop “{id}” is set up. Check its first plan, and accept it.");
    let preview = format!("{}/orders/{key}?{}", cell_link(&id), choices.query());
    Ok(board.notices.redirect(&preview, Notice { text, is_warning: false, changes: None }))
}
