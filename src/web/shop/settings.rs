//! A cell's settings: the form that changes them, and the cell file.

use axum::Form;
use axum::response::{Html, IntoResponse, Redirect};
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use maud::{Markup, html};

use super::hours::{self, HoursPart};
use super::machines::{self, MachineRow};
use super::resources::{self, ResourcesPart};
use super::{Fields, choice, order_lists_field};
use crate::cell::{Command, Settings};
use crate::cellfile::{self, CellFile};
use crate::error::{Reason, Result, invalid};
use crate::web::access::Need;
use crate::web::layout::hidden;
use crate::web::pages::reading::Choices;
use crate::web::visit::Visit;
use crate::{access, api, grpc};

/// All that the form has.
#[derive(Debug)]
struct SettingsForm {
    machines: Vec<MachineRow>,
    resources: Option<ResourcesPart>,
    hours: HoursPart,
    pacing: i32,
    order_lists: i32,
    goal: i32,
    /// As in the cell file, or empty.
    late_limit: String,
    reading: Choices,
}

impl SettingsForm {
    fn of(settings: &Settings) -> Self {
        let cell = grpc::cell_settings(settings);
        Self {
            machines: machines::of(settings, &cell),
            resources: Some(ResourcesPart::of(&cell)),
            hours: HoursPart::of(&cell),
            pacing: cell.pacing,
            order_lists: cell.order_lists,
            goal: grpc::goal(settings.shop.goal).into(),
            late_limit: cell.lateness_limit.map(cellfile::late_limit_text).unwrap_or_default(),
            reading: Choices::of_import(&settings.shop.import),
        }
    }

    fn read(pairs: Vec<(String, String)>) -> Result<(Self, String)> {
        let query = serde_urlencoded::to_string(&pairs).unwrap_or_default();
        let (fields, reading) = (Fields::of(pairs), serde_urlencoded::from_str(&query));
        let number = |name| fields.get(name).parse().map_err(|_| invalid(name, "choose one"));
        let form = Self {
            machines: machines::read(&fields),
            resources: ResourcesPart::read(&fields),
            hours: HoursPart::read(&fields)?,
            pacing: number("pacing")?,
            order_lists: number("order_lists")?,
            goal: number("goal")?,
            late_limit: fields.get("late_limit").into(),
            reading: reading.map_err(|problem| invalid("form", problem))?,
        };
        Ok((form, fields.get("shown").into()))
    }

    fn fingerprint(&self) -> String {
        access::hash(&format!("{self:?}"))
    }

    fn changed_paths(&self, old: &Self) -> Vec<String> {
        let mut paths = machines::changed_paths(&old.machines, &self.machines);
        paths.extend(
            resources::PATHS
                .iter()
                .filter(|_| self.resources.is_some() && self.resources != old.resources),
        );
        paths.extend(hours::PATHS.iter().filter(|_| self.hours != old.hours));
        paths.extend((self.pacing != old.pacing).then_some("pacing"));
        paths.extend((self.order_lists != old.order_lists).then_some("order_lists"));
        paths.extend((self.goal != old.goal).then_some("goal"));
        paths.extend((self.late_limit != old.late_limit).then_some("late_limit"));
        paths.extend((self.reading.query() != old.reading.query()).then_some("import_settings"));
        paths.into_iter().map(String::from).collect()
    }

    fn write(self, cell: &mut api::Cell) -> Result<()> {
        (cell.pacing, cell.order_lists, cell.goal) = (self.pacing, self.order_lists, self.goal);
        let late_limit = if self.late_limit.is_empty() { "none" } else { &self.late_limit };
        cell.lateness_limit = cellfile::parse_late_limit(late_limit)
            .map_err(|problem| invalid("Late limit", problem))?;
        self.hours.write(cell);
        self.resources.map_or(Ok(()), |part| part.write(cell))?;
        self.reading.write(cell)?;
        machines::write(&self.machines, cell)?;
        let needs_flow = !cell.manual_machines.is_empty() || cell.order_lists != 0;
        if needs_flow && cell.pacing() != api::Pacing::Flow {
            let problem = "only Flow has manual machines and follows lists; for another choice, untick every Manual box and choose \"Leave started orders alone\"";
            return Err(invalid("When work is sent", problem));
        }
        Ok(())
    }
}

pub async fn page(visit: Visit) -> Result<Html<String>> {
    let (form, may_change) = (SettingsForm::of(&visit.cell().settings), visit.may(Need::Plan));
    let content = html! {
        div.row.wrap { h1 { "Settings" } a.button href=(visit.link("/cell.toml")) download { "Download the cell file" } }
        @if may_change {
            form.parts method="post" action=(visit.link("/settings")) data-wait="Saving and planning…" {
                (hidden(&[("shown", &form.fingerprint())]))
                section.card { (machines::fields(&form.machines)) }
                @if let Some(part) = &form.resources { section.card { (part.fields(&grpc::cell_settings(&visit.cell().settings))) } }
                section.card { (form.hours.fields(false)) }
                div.columns {
                    section.card { (order_lists_field(form.order_lists)) }
                    section.card { (pacing_field(form.pacing)) }
                }
                section.card { (goal_fields(form.goal, &form.late_limit)) }
                section.card { h2 { "How your lists are read" } (form.reading.lasting_fields()) }
                div.save { button.primary.large { "Save" } }
            }
        }
        section.card {
            h2 { "The cell file" }
            p.muted { "It has all of the cell's settings, changeovers among them. " code { "taktd cell apply" } " takes it, here or on another daemon." }
            pre #cell-file { (cell_file(&visit)?) }
        }
    };
    Ok(visit.page("/settings", "Settings", content))
}

fn pacing_field(present: i32) -> Markup {
    use api::Pacing::{Clock, Flow, Handshake, Immediate};
    let values = [
        (
            Flow.into(),
            "Flow",
            "As soon as the machine and the part are free. A shop run by people needs this one.",
        ),
        (Handshake.into(), "Handshake", "All machines in step, as they report."),
        (Clock.into(), "Clock", "At its planned time, whatever has been reported."),
        (Immediate.into(), "Immediate", "The whole plan at once."),
    ];
    html! { h2 { "When work is sent" } (choice("pacing", present, &values)) }
}

fn goal_fields(present: i32, late_limit: &str) -> Markup {
    use api::Goal::{MaxLateness, OnTime, Tardiness};
    let values = [
        (
            MaxLateness.into(),
            "No order very late",
            "The latest order is as little late as it can be. Many may be somewhat late.",
        ),
        (
            Tardiness.into(),
            "The least lateness in all",
            "Orders of a higher priority count for more.",
        ),
        (
            OnTime.into(),
            "The most orders on time",
            "A few orders wait, so that the others keep their dates.",
        ),
    ];
    html! {
        h2 { "What the plan aims at" }
        (choice("goal", present, &values))
        label { "Late limit, in working time" input name="late_limit" value=(late_limit) placeholder="none, or such as 16h"; }
        p.muted { "The last two goals may leave an order waiting for ever. One that is later than the limit goes first again." }
    }
}

fn cell_file(visit: &Visit) -> Result<String> {
    let file = CellFile::of(&grpc::cell_settings(&visit.cell().settings), &visit.wording.zone);
    toml::to_string(&file).map_err(|error| Reason::Internal.because(error.to_string()))
}

pub async fn download(visit: Visit) -> Result<impl IntoResponse> {
    let disposition = format!("attachment; filename=\"{}.toml\"", visit.view.id());
    let headers =
        [(CONTENT_TYPE, "application/toml".to_owned()), (CONTENT_DISPOSITION, disposition)];
    Ok((headers, cell_file(&visit)?))
}

pub async fn save(visit: Visit, Form(pairs): Form<Vec<(String, String)>>) -> Result<Redirect> {
    let (settings, page) = (&visit.cell().settings, visit.link("/settings"));
    let ((form, shown), present) = (SettingsForm::read(pairs)?, SettingsForm::of(settings));
    let paths = form.changed_paths(&present);
    if paths.is_empty() {
        return Ok(visit.done(&page, "The settings were already so."));
    }
    if shown != present.fingerprint() {
        let problem = "the settings have changed since this page was made; reload it, and make your change again";
        return Err(Reason::ChangedMeanwhile.because(problem));
    }
    let mut cell = grpc::cell_settings(settings);
    form.write(&mut cell)?;
    let update = grpc::update_from(cell, &paths, &visit.engine().options.limits)?;
    visit.handle.execute(Command::UpdateSettings(Box::new(update))).await?;
    Ok(visit.done(&page, "The settings are saved."))
}
