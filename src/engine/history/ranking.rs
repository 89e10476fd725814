//! A revision's jobs in the order that a planner wants them.

use std::ops::Range;
use std::sync::Arc;

use super::{History, JobView};
use crate::cell::{JobRef, Plan};
use crate::engine::View;
use crate::error::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ranking {
    /// The late ones, the latest first: by the forecast, if the revision has one.
    Late,
    /// Those that are not finished, the earliest due date first.
    Open,
}

impl History {
    /// How many there are, and one page of them.
    pub async fn ranked_jobs(
        &self,
        view: &View,
        plan: &Arc<Plan>,
        ranking: Ranking,
        page: Range<usize>,
    ) -> Result<(usize, Vec<JobView>)> {
        let is_live = plan.summary.revision == view.cell.position.revision;
        let forecast = if is_live { self.forecast(view).await? } else { None };
        let (ranked, cell) = (plan.clone(), view.cell.clone());
        let rank = move || {
            let entries = ranked.work.entries.iter().enumerate();
            let mut keyed: Vec<(i64, JobRef)> = match (ranking, forecast) {
                (Ranking::Late, Some(forecast)) => {
                    forecast.late_jobs().iter().map(|&(job, delay)| (-delay, job)).collect()
                }
                (Ranking::Late, None) => (entries.filter(|(_, entry)| entry.remaining > 0))
                    .filter_map(|(index, entry)| {
                        Some((-ranked.lateness(index).filter(|&it| it > 0)?, entry.job))
                    })
                    .collect(),
                (Ranking::Open, _) => {
                    let marks = if is_live {
                        &cell.position.reported
                    } else {
                        &ranked.summary.heads_before
                    };
                    (entries.filter(|&(index, _)| ranked.ends_after(index, marks)))
                        .map(|(_, entry)| {
                            (entry.due_slot.map_or(i64::MAX, |slot| slot.0), entry.job)
                        })
                        .collect()
                }
            };
            let total = keyed.len();
            if page.end < total {
                keyed.select_nth_unstable(page.end);
                keyed.truncate(page.end);
            }
            keyed.sort_unstable();
            Ok((total, keyed.into_iter().skip(page.start).map(|(_, job)| job).collect::<Vec<_>>()))
        };
        let (total, jobs) = self.pool.run(plan.work.entries.len() / 8, rank).await?;

        let mut sorted = jobs.clone();
        sorted.sort_unstable();
        let mut views = match is_live {
            true => self.views_of(view, &sorted).await?,
            false => {
                let position = self.last_position(view, plan).await?;
                let entries: Vec<_> = sorted.iter().filter_map(|&job| plan.entry_of(job)).collect();
                let (same, heads) = (plan.clone(), position.heads.clone());
                let size = plan.summary.operation_count as usize / 16;
                let standings =
                    self.pool.run(size, move || Ok(same.standings_of(&entries, &heads))).await?;
                let views =
                    self.job_views(view, &position, standings, |batch| plan.work.edition(batch));
                views
                    .await?
                    .into_iter()
                    .map(|job| JobView { expected: None, delay: None, ..job })
                    .collect()
            }
        };
        views.sort_by_cached_key(|view| jobs.iter().position(|&job| job == view.job));
        Ok((total, views))
    }
}
