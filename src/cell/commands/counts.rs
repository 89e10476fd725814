//! The pieces and the time in a flow cell's report: checking them, and what they leave of the step.

use super::checked_time;
use crate::cell::replan::Replan;
use crate::cell::{
    Alternative, Cell, Fact, FactKind, JobRef, NewReport, Outcome, Report, Request, Time,
};
use crate::error::{Result, invalid};

impl Cell {
    /// Checks a report's time and counts against its event, and fills in the counts that it leaves out.
    pub(super) fn completed(&self, report: Report, request: &Request, now: Time) -> Result<Report> {
        let Report { machine, outcome, good_quantity, scrap_quantity, time, .. } = report;
        let has_counts = good_quantity.or(scrap_quantity).is_some();
        if has_counts || time.is_some() || outcome == Outcome::SetAside {
            self.settings
                .require_flow("counts pieces, takes a report's time and puts work aside")?;
        }
        let Some(out) = self.progress.out_on(machine) else { return Ok(report) };
        let name = || request.name_of(out.job, Some(out.number));
        let time = Some(checked_time(
            time,
            [self.machine_since(machine)].into_iter(),
            now,
            "report_time",
            name,
            &self.settings,
        )?);
        let given = if good_quantity.is_some() { "good_quantity" } else { "scrap_quantity" };
        let Some(all) = out.attempt.quantity else {
            let uncounted = || invalid(given, format!("{} has no quantity", name()));
            return if has_counts { Err(uncounted()) } else { Ok(Report { time, ..report }) };
        };
        let (good, scrap) = report.counts(all);
        if good < 0 || scrap < 0 || good.saturating_add(scrap) > all {
            return Err(invalid(
                given,
                format!("{} has {all} pieces left, which is fewer than were counted", name()),
            ));
        }
        let outcome = match outcome {
            Outcome::Done if good == 0 => Outcome::Scrap,
            Outcome::Retry | Outcome::SetAside if good + scrap == all => {
                return Err(invalid(
                    "outcome",
                    format!("{} has no pieces left to come back to; report it done", name()),
                ));
            }
            outcome => outcome,
        };
        Ok(Report {
            outcome,
            good_quantity: Some(good),
            scrap_quantity: Some(scrap),
            time,
            ..report
        })
    }
}

impl Replan<'_> {
    /// Writes into the job's step what the report leaves of it.
    pub(super) fn count_pieces(
        &mut self,
        job: JobRef,
        fact: &Fact,
        report: NewReport,
    ) -> Result<()> {
        let slot_micros = self.cell().settings.hours.slot_micros.unwrap_or(1);
        let batch = self.batch(job.batch)?.clone();
        let before = batch.job(job.index);
        let mut changed = before.clone();
        let (routing, all) = (&mut changed.routing, fact.attempt.quantity.unwrap_or(0));
        let left = routing.pieces_of(fact.operation).map_or(0, |it| it.left);
        if let Some(step) = routing
            .steps
            .get_mut(fact.operation as usize - 1)
            .filter(|_| fact.kind != FactKind::Scrap)
        {
            // Say that the event is for 10 pieces, and the job has since been lowered to 7. Then 3 pieces
            // are spare, and losing them does not make the job short.
            let (counted, spare) =
                if report.is_counted { (all, 0) } else { (0, (all - left).max(0)) };
            step.headway.done_quantity += fact.good_quantity - counted;
            step.headway.lost_quantity += (fact.lost_quantity() - spare).max(0);
            if fact.good_quantity + fact.scrap_quantity > 0 {
                step.headway.remaining_micros = None;
            } else if let Some(work_left) = report.work_left.filter(|_| !report.is_counted) {
                let runs_here = |it: &&Alternative| {
                    batch.machines(job.index, &it.machine).contains(&fact.attempt.machine)
                };
                let setup = step
                    .alternatives
                    .iter()
                    .find(runs_here)
                    .and_then(|it| it.setup_micros)
                    .unwrap_or(0);
                let whole = fact.attempt.length_micros - fact.attempt.changeover_micros;
                step.headway.remaining_micros =
                    Some((setup + work_left.max(slot_micros)).min(whole));
            }
        }
        self.note_shortfall(job, (&before, false), (&changed, fact.kind == FactKind::Scrap))?;
        if changed != before {
            changed.routing.listing = Some(Box::new(before.routing.last_listing()));
            self.rewrites.entry(job.batch).or_default().insert(job.index, changed);
        }
        Ok(())
    }
}
