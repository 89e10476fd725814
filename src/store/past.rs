//! What results need of a cell's past: where its history begins, and the downtime and the hours that
//! its settings no longer have.

use std::ops::Range;

use super::rows::{HorizonRow, PastDowntimeRow, PastSettingsRow};
use super::transaction::Transaction;
use super::value::values;
use super::{Store, damaged};
use crate::cell::{Era, FactNumber, Machine, Settings, Time};
use crate::error::Result;

impl Store {
    pub async fn horizon(&self, cell: &str) -> Result<HorizonRow> {
        let unknown = HorizonRow { cell_created_at: None, last_pruned_fact: FactNumber(0) };
        Ok(self.select_one(cell, "", values![]).await?.unwrap_or(unknown))
    }

    /// Those that ended after `since`, in order.
    pub async fn past_eras(&self, cell: &str, since: Time) -> Result<Vec<Era>> {
        let rows = self.select(cell, "AND ends_at > ?2 ORDER BY version", values![since]).await?;
        let era = |PastSettingsRow { ends_at, shop, pacing, hours, .. }| {
            let settings = Settings::new(cell.into(), shop, pacing, hours);
            let settings = settings
                .map_err(|error| damaged(format!("the past of cell {cell:?} ({error})")))?;
            Ok(Era { settings: settings.into(), end: ends_at })
        };
        rows.into_iter().map(era).collect()
    }

    /// That which ended after `since`.
    pub async fn past_downtime(
        &self,
        cell: &str,
        since: Time,
    ) -> Result<Vec<(Machine, Range<Time>)>> {
        let rows: Vec<PastDowntimeRow> = self
            .select(cell, "AND ends_at > ?2 ORDER BY ends_at, machine, starts_at", values![since])
            .await?;
        Ok(rows.into_iter().map(|row| (row.machine, row.starts_at..row.ends_at)).collect())
    }
}

impl Transaction<'_> {
    /// `version` is the position's once the era has ended.
    pub fn insert_era(&mut self, Era { settings, end }: &Era, version: i64) {
        let (shop, pacing, hours) =
            (settings.shop.machines_and_shifts(), settings.pacing, settings.hours.clone());
        self.insert(&PastSettingsRow { version, ends_at: *end, shop, pacing, hours });
    }

    pub fn insert_past_downtime(&mut self, past: &[(Machine, Range<Time>)]) {
        for &(machine, Range { start, end }) in past {
            self.put(&PastDowntimeRow { ends_at: end, machine, starts_at: start });
        }
    }
}
