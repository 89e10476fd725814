//! A cell file's `[columns]`, `[statuses]`, `[priorities]` and `[import]`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::api;
use crate::jobfile::DateOrder;

pub type Statuses = BTreeMap<String, String>;
pub type Priorities = BTreeMap<String, i32>;
pub type Columns = BTreeMap<String, Headers>;

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a header, or a list of headers to join")]
pub enum Headers {
    One(String),
    Joined(Vec<String>),
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ImportTable {
    #[serde(skip_serializing_if = "String::is_empty")]
    date_order: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    decimal_mark: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    duration_unit: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    sheet: String,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    skip_hidden: bool,
    #[serde(skip_serializing_if = "String::is_empty")]
    waits: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    same_step: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    day_length: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    routings: String,
}

impl ImportTable {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn date_order(&self) -> Option<DateOrder> {
        clap::ValueEnum::from_str(&self.date_order, true).ok()
    }

    /// A file from before these keys existed must not clear what was set on the board.
    pub fn keep_omitted(&mut self, present: &api::ImportSettings) {
        for (own, present) in [
            (&mut self.waits, &present.waits),
            (&mut self.same_step, &present.same_step),
            (&mut self.day_length, &present.day_length),
            (&mut self.routings, &present.routings),
        ] {
            if own.is_empty() {
                own.clone_from(present);
            }
        }
    }

    pub fn wire(
        &self,
        columns: &Columns,
        statuses: Statuses,
        priorities: Priorities,
    ) -> Option<api::ImportSettings> {
        let Self {
            date_order,
            decimal_mark,
            duration_unit,
            sheet,
            skip_hidden,
            waits,
            same_step,
            day_length,
            routings,
        } = self.clone();
        let column = |(field, headers): (&String, &Headers)| match headers {
            Headers::One(header) => (field.clone(), header.clone()),
            Headers::Joined(headers) => (field.clone(), headers.join("+")),
        };
        let columns = columns.iter().map(column).collect();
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
        Some(settings).filter(|settings| *settings != api::ImportSettings::default())
    }

    pub fn of(settings: api::ImportSettings) -> (Self, Columns, Statuses, Priorities) {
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
        let columns = columns.into_iter().map(|(field, header)| (field, Headers::One(header)));
        (
            Self {
                date_order,
                decimal_mark,
                duration_unit,
                sheet,
                skip_hidden,
                waits,
                same_step,
                day_length,
                routings,
            },
            columns.collect(),
            statuses.into_iter().collect(),
            priorities.into_iter().collect(),
        )
    }
}
