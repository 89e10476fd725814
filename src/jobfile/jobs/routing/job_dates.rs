//! A job's due date and release, from the dates on its rows.

use super::{Row, Rows};
use crate::cell::{Due, MAX_RELEASE_SLOTS, Release};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;

const STEP_DUES: &str =
    "has another due date than an earlier step of its job; the last step's is taken for the job's";
const STEP_RELEASES: &str =
    "has a later release than an earlier step of its job; the first step's is taken for the job's";

impl Rows<'_> {
    /// The date may stand on any of the job's rows. If steps have different dates, none may be earlier than
    /// that of the step before it.
    pub(super) fn job_date(
        &self,
        steps: &[Vec<&Row>],
        field: Field,
        findings: &mut Findings,
    ) -> Due {
        let is_release = field == Field::Release;
        let date = |row: &Row| self.dates.get(2 * row.position + usize::from(is_release));
        let rows = steps
            .iter()
            .enumerate()
            .flat_map(|(step, rows)| rows.iter().map(move |row| (step, *row)));
        let mut dated = rows.filter(|(_, row)| date(row) != Due::Never);
        let Some(first) = dated.next() else { return Due::Never };
        let mut last = first;
        for (step, row) in dated {
            let is_later = match (date(last.1), date(row)) {
                (Due::Time(before), Due::Time(time)) => time > before,
                (Due::Slots(before), Due::Slots(slots)) => slots > before,
                _ => false,
            };
            if is_later && step > last.0 {
                findings.note_once(row.number, if is_release { STEP_RELEASES } else { STEP_DUES });
            } else if date(row) != date(last.1) {
                let problem =
                    format!("{} {} of the same job has another", findings.unit, last.1.number);
                findings.problem(
                    row.number,
                    field.name(),
                    self.typed.get(if is_release { row.typed.release } else { row.typed.due }),
                    problem,
                );
                continue;
            }
            last = (step, row);
        }
        date(if is_release { first.1 } else { last.1 })
    }

    pub(super) fn release(&self, steps: &[Vec<&Row>], findings: &mut Findings) -> Option<Release> {
        match self.job_date(steps, Field::Release, findings) {
            Due::Never => None,
            Due::Time(time) => Some(Release::Time(time)),
            Due::Slots(slots) if slots.abs() <= MAX_RELEASE_SLOTS => Some(Release::Slots(slots)),
            Due::Slots(slots) => {
                let row = steps[0][0].number;
                findings.problem(
                    row,
                    Field::Release.name(),
                    &slots.to_string(),
                    "further than 10^11 slots from zero",
                );
                None
            }
        }
    }
}
