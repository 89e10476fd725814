//! Making the facts of what is sent and reported.

use crate::cell::{
    Attempt, Change, Fact, FactKind, Operation, OperationOut, Plan, Report, Sequence, Source,
    Station, Step, Time,
};

impl Attempt {
    /// At one of a flow plan's operations, as the machine's event `sequence`.
    pub fn at(
        plan: &Plan,
        station: Station,
        sequence: Sequence,
        operation: Operation,
    ) -> Option<Self> {
        let (mut ruler, entry) = (plan.work.timeline.as_ref()?.ruler(), plan.entry(&operation));
        let off = plan.work.off_hours.pauses(station, &mut ruler, operation.start..operation.end);
        let is_last_step = operation.number == entry.released + entry.remaining;
        Some(Self {
            machine: station.machine,
            sequence,
            slots: plan.slot(operation.start)..plan.slot(operation.end),
            length_micros: ruler
                .micros_of(off.worked_by(operation.end) - off.worked_by(operation.start)),
            changeover_micros: ruler.micros_of(operation.changeover),
            is_last_step,
            due_time: is_last_step
                .then(|| plan.due_time(operation.entry as usize, &mut plan.rulers()))
                .flatten(),
            quantity: None,
        })
    }
}

impl Fact {
    /// With no number and no ids yet.
    pub fn sent(out: OperationOut, step: Option<&Step>, time: Time) -> Self {
        Self {
            number: Default::default(),
            kind: FactKind::Sent,
            job: out.job,
            batch_id: String::new(),
            job_id: String::new(),
            operation: out.number,
            step_name: Step::labels(step).0.into(),
            attempt: out.attempt.clone(),
            time,
            record_time: time,
            start_time: time,
            actor: String::new(),
            source: Source::Cell,
            good_quantity: 0,
            scrap_quantity: 0,
            corrects: None,
        }
    }

    /// The fact that ends the attempt which this one began.
    pub fn ended(self, kind: FactKind, actor: &str, time: Time) -> Self {
        Self { kind, time, record_time: time, actor: actor.into(), source: Source::Floor, ..self }
    }
}

/// Who starts an operation, and when.
pub(super) struct Starter<'a> {
    pub source: Source,
    pub actor: &'a str,
    pub time: Time,
}

pub(super) fn sent(change: &mut Change, out: OperationOut, starter: &Starter, now: Time) {
    let fact = Fact::sent(out, change.next.step_of(out.job, out.number), starter.time);
    add(
        change,
        Fact { record_time: now, actor: starter.actor.into(), source: starter.source, ..fact },
    );
}

/// The report has been checked, and has both its counts if the event has a quantity.
pub(super) fn reported(change: &mut Change, report: Report, actor: &str, now: Time) {
    let cell = &change.next;
    let Some(out) = cell.progress.out_on(report.machine) else { return };
    let begun =
        Fact::sent(out, cell.step_of(out.job, out.number), cell.machine_since(report.machine));
    let mut fact = Fact {
        record_time: now,
        good_quantity: report.good_quantity.unwrap_or(0),
        scrap_quantity: report.scrap_quantity.unwrap_or(0),
        ..begun.ended(report.outcome.into(), actor, report.time.unwrap_or(now))
    };
    // The due date may have changed since the operation was sent.
    if let Some(plan) = cell.plan.as_ref().filter(|_| fact.attempt.is_last_step) {
        fact.attempt.due_time =
            plan.entry_of(out.job).and_then(|it| plan.due_time(it, &mut plan.rulers()));
    }
    // The event already counts as reported, so recording the fact does not note when the machine fell free.
    change.next.position.floor.mark(report.machine, now);
    add(change, fact);
}

fn add(change: &mut Change, fact: Fact) {
    change.next.progress.take_in(&fact);
    change.record(fact);
}
