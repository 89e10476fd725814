//! What the board's pages share.

use axum::response::Html;
use maud::{DOCTYPE, Markup, Render, html};

use crate::present::words;

/// What goes around a page's content.
#[derive(Default)]
pub struct Frame {
    pub head: Markup,
    pub class: &'static str,
    pub navigation: Markup,
    pub notice: Markup,
    pub footer: Markup,
    /// When the page was made, in its cell's zone.
    pub time_of_day: Option<String>,
}

pub fn document(title: &str, head: Markup, class: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · taktd" }
                (head)
            }
            body class=(class) { (body) }
        }
    };
    page.into_string()
}

pub fn page(title: &str, frame: Frame, content: Markup) -> Html<String> {
    let head = html! {
        link rel="stylesheet" href="/board.css";
        link rel="icon" href="/icon.svg";
        script src="/board.js" defer {}
        (frame.head)
    };
    let body = html! {
        header.top {
            a.brand href="/" { img src="/icon.svg" alt=""; "taktd" }
            (frame.navigation)
            span #connection role="status" data-time=[frame.time_of_day] {}
        }
        div #notice role="status" { (frame.notice) }
        main { (content) }
        footer { (frame.footer) }
    };
    Html(document(title, head, frame.class, body))
}

/// A verdict with its outcome set off from its proof.
pub fn headline(verdict: &str, late: bool) -> Markup {
    let (outcome, proof) = verdict.split_at(verdict.find("; ").map_or(verdict.len(), |at| at + 2));
    html! { p.verdict.late[late] { strong { (outcome) } (proof) } }
}

/// One of a list of figures. `is_bad` sets it off.
pub fn figure(name: &str, value: impl Render, is_bad: bool) -> Markup {
    html! { div { dt { (name) } dd.over[is_bad] { (value) } } }
}

pub fn number(count: usize) -> String {
    words::grouped(count.try_into().unwrap_or(i64::MAX))
}

/// Leads to the rest of a list.
pub fn more(left_out: usize, link: &str) -> Markup {
    html! { @if left_out > 0 { p { a href=(link) { "and " (number(left_out)) " more" } } } }
}

pub fn hidden(fields: &[(&str, &str)]) -> Markup {
    html! { @for (name, value) in fields { input type="hidden" name=(name) value=(value); } }
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// A value after its name, in a line of several.
pub fn pair(name: &str, value: &str) -> Markup {
    html! { span.pair { span.muted { (name) } " " (value) } " " }
}
