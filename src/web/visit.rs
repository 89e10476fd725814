//! A request for one of a cell's pages or actions.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use axum::extract::{FromRequestParts, Path, Query};
use axum::response::{Html, Redirect};
use http::request::Parts;
use maud::{Markup, html};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Board;
use super::access::{Need, Visitor};
use super::layout::{self, Frame};
use super::notices::Notice;
use crate::cell::{Cell, MAX_QUANTITY, Machine, Pacing, Time};
use crate::engine::Origin;
use crate::engine::{self, CellHandle, Engine, History, View};
use crate::error::{Error, Reason, Result, invalid, quoted};
use crate::jobfile;
use crate::present::{Wording, words};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
/// Each with the rest of its address.
const TABS: [(&str, &str); 11] = [
    ("Board", ""),
    ("Jobs", "/jobs"),
    ("Load", "/load"),
    ("Upload orders", "/orders"),
    ("Quote", "/quote"),
    ("What if", "/what-if"),
    ("Downtime", "/downtime"),
    ("Work lists", "/work"),
    ("Compare", "/compare"),
    ("Results", "/results"),
    ("Settings", "/settings"),
];

pub struct Visit {
    pub(super) board: Arc<Board>,
    pub visitor: Visitor,
    pub handle: Arc<CellHandle>,
    pub view: Arc<View>,
    /// The one that the address names, if it does.
    pub machine: Option<Machine>,
    pub now: Time,
    pub wording: Wording,
    notice: Option<Notice>,
}

impl FromRequestParts<Arc<Board>> for Visit {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, board: &Arc<Board>) -> Result<Self> {
        type Texts = HashMap<String, String>;
        let Path(path) = (Path::<Texts>::from_request_parts(parts, board).await)
            .map_err(|it| invalid("address", it))?;
        let Query(query) =
            Query::<Texts>::try_from_uri(&parts.uri).map_err(|it| invalid("address", it))?;
        let visitor = parts.extensions.get().cloned();
        let visitor =
            visitor.ok_or_else(|| Reason::Internal.because("the request was not admitted"))?;
        let handle = board.engine.cell(path.get("cell").map_or("", String::as_str))?;
        let (view, now) = (handle.view(), engine::now());
        let machine =
            path.get("machine").map(|name| machine_named(&view.cell, name.trim())).transpose()?;
        let notice = query.get("said").and_then(|key| board.notices.get(key));
        let wording = Wording::at(&view.cell.settings, now);
        Ok(Self { board: board.clone(), visitor, handle, view, machine, now, wording, notice })
    }
}

/// In any case, as tokens name machines.
fn machine_named(cell: &Cell, name: &str) -> Result<Machine> {
    let shop = &cell.settings.shop;
    let alike = shop.machines.iter().find(|known| known.to_lowercase() == name.to_lowercase());
    let found = shop.machine(alike.map_or(name, String::as_str), || "machine".into());
    found.map_err(|error| Error { reason: Reason::UnknownMethod, ..error })
}

impl Visit {
    pub fn engine(&self) -> &Engine {
        &self.board.engine
    }

    pub fn history(&self) -> &History {
        &self.board.engine.history
    }

    pub fn cell(&self) -> &Cell {
        &self.view.cell
    }

    pub fn name(&self, machine: Machine) -> &str {
        self.cell().settings.shop.name(machine)
    }

    pub fn own_machine(&self) -> Result<Machine> {
        self.machine.ok_or_else(|| Reason::Internal.because("the route names no machine"))
    }

    pub fn has_times(&self) -> bool {
        self.wording.slot_micros.is_some()
    }

    /// From two fields of a form, either of which may be empty. A date as `until` means that day's end.
    pub fn period(&self, since: &str, until: &str) -> Result<(Option<Time>, Option<Time>)> {
        Ok((self.read_time("since", since, false)?, self.read_time("until", until, true)?))
    }

    /// Refuses a form from before a restore, whose numbers may name other work.
    pub fn require_log(&self, log_id: &str) -> Result<()> {
        if log_id == self.engine().log_id() {
            return Ok(());
        }
        let problem =
            "this page is from before the database was restored or replaced; check the work again";
        Err(Reason::LogReplaced.because(problem))
    }

    /// For a form that must count once, however often it is sent.
    pub fn origin(&self, request_id: &str, form: &impl std::fmt::Debug) -> Result<Origin> {
        Origin::of_request(
            self.visitor.name(),
            request_id,
            format!("{form:?}").as_bytes(),
            &self.engine().options.limits,
        )
    }

    /// From a form's field for a date with a time of day, which may be empty.
    pub fn time(&self, field: &str, text: &str) -> Result<Option<Time>> {
        self.read_time(field, text, false)
    }

    /// A date without a time is the start of that day, or with `is_end` its end.
    pub fn read_time(&self, field: &str, text: &str, is_end: bool) -> Result<Option<Time>> {
        let text = Some(text.trim()).filter(|text| !text.is_empty());
        let read = |text| {
            let time = jobfile::parse_time(text, &self.wording.zone, is_end)
                .and_then(jobfile::with_whole_year);
            time.map_err(|problem| invalid(field, format!("{}: {problem}", quoted(text))))
        };
        text.map(read).transpose()
    }

    /// How long so many of the shop's hours really take. They are shorter in the demo.
    pub fn hours(&self, hours: f64) -> i64 {
        let hour_micros = self.board.demo.as_ref().map_or(3600 * Time::SECOND, |it| it.hour_micros);
        (hours * hour_micros as f64) as i64
    }

    /// Whether an operation that is not sent should be over by its planned times. A flow cell shows the forecast's.
    pub fn is_behind(&self, times: Option<&Range<Time>>) -> bool {
        self.cell().settings.pacing != Pacing::Flow && times.is_some_and(|it| it.end < self.now)
    }

    pub fn may(&self, need: Need) -> bool {
        self.visitor
            .require(self.engine(), need, self.view.id(), self.machine.map(|it| self.name(it)))
            .is_ok()
    }

    pub fn link(&self, rest: &str) -> String {
        cell_link(self.view.id()) + rest
    }

    pub fn machine_link(&self, machine: Machine) -> String {
        machine_link(self.view.id(), self.name(machine))
    }

    /// `rest` is "/job" for the job's own page, and empty for its path on the board.
    pub fn job_link(&self, rest: &str, batch_id: &str, job_id: &str) -> String {
        let query = serde_urlencoded::to_string([("batch", batch_id), ("job", job_id)]);
        format!("{}?{}", self.link(rest), query.unwrap_or_default())
    }

    /// `tab` is the rest of the address of the tab that it belongs to.
    pub fn page(&self, tab: &str, title: &str, content: Markup) -> Html<String> {
        let is_for_planners = |rest| matches!(rest, "/orders" | "/quote" | "/what-if");
        let tabs = TABS
            .into_iter()
            .filter(|&(_, rest)| !is_for_planners(rest) || self.may(Need::Plan))
            .filter(|&(_, rest)| rest != "/quote" || self.has_times());
        let navigation = html! {
            @if self.may(Need::View) {
                nav.tabs aria-label="Cell" {
                    @for (name, rest) in tabs { a href=(self.link(rest)) aria-current=[(rest == tab).then_some("page")] { (name) } }
                }
            }
        };
        self.framed(title, Frame { navigation, ..Frame::default() }, content)
    }

    pub fn framed(&self, title: &str, frame: Frame, content: Markup) -> Html<String> {
        let notice = self.notice.as_ref().map(Notice::html).unwrap_or_default();
        let (footer, time_of_day) =
            (self.visitor.footer(), Some(self.wording.time_of_day(self.now)));
        let frame = Frame { notice, footer, time_of_day, ..frame };
        layout::page(&format!("{title} · {}", self.view.id()), frame, content)
    }

    /// Ends an action: on to a page that says what was done, and how any new plan came out.
    pub fn done(&self, to: &str, text: impl Into<String>) -> Redirect {
        self.tell(to, text.into(), false)
    }

    /// The same, for an outcome that the visitor may not expect.
    pub fn warn(&self, to: &str, text: impl Into<String>) -> Redirect {
        self.tell(to, text.into(), true)
    }

    fn tell(&self, to: &str, text: String, is_warning: bool) -> Redirect {
        let (mut notice, after) = (Notice { text, is_warning, changes: None }, self.handle.view());
        let before = self.cell().position.revision;
        let summary = after.cell.plan.as_ref().map(|plan| &plan.summary);
        if let Some(summary) = summary.filter(|it| it.revision > before && self.machine.is_none()) {
            let (late, jobs) = (
                words::grouped(summary.late_job_count.into()),
                words::count(summary.job_count, "job"),
            );
            notice.text += &format!(" The new plan has {late} late of the {jobs} still to go out.");
            notice.changes = (before.0 > 0)
                .then(|| self.link(&format!("/compare?from={before}&to={}", summary.revision)));
        }
        self.board.notices.redirect(to, notice)
    }
}

pub fn cell_link(cell: &str) -> String {
    format!("/cells/{}", utf8_percent_encode(cell, ESCAPED))
}

pub fn machine_link(cell: &str, name: &str) -> String {
    // A browser would take "." and ".." for folders. No name ends in a space, so one is ignored.
    let space = if name.bytes().all(|byte| byte == b'.') { "%20" } else { "" };
    format!("{}/machines/{}{space}", cell_link(cell), utf8_percent_encode(name, ESCAPED))
}

/// From a form's field for a number of pieces, which may be empty.
pub fn pieces(field: &str, text: &str) -> Result<Option<i64>> {
    let count = |text: &str| text.parse().ok().filter(|count| (0..=MAX_QUANTITY).contains(count));
    let refusal = || invalid(field, format!("{} is not a number of pieces", quoted(text)));
    Some(text.trim())
        .filter(|text| !text.is_empty())
        .map(|text| count(text).ok_or_else(refusal))
        .transpose()
}
