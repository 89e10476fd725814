//! History's answers about revisions and their operations.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::History;
use crate::cell::{
    Batch, Forecast, JobRef, Machine, Operation, Plan, Position, Revision, Sequence, Sequences,
    Shop, Slot, Summary, Time, Timeline,
};
use crate::engine::View;
use crate::error::{Error, Reason, Result};
use crate::store::{ReportRecord, Window};

/// An operation as a revision planned it.
#[derive(Clone)]
pub struct Placed {
    pub batch: Arc<Batch>,
    pub job: JobRef,
    pub number: u32,
    pub machine: Machine,
    pub slots: Range<Slot>,
    pub changeover: i64,
    /// `None` in a cell without times, and where it is known from its facts alone.
    pub times: Option<Range<Time>>,
    pub release: Release,
    pub released_at: Option<Time>,
}

/// A plan, for the time that it was the latest.
#[derive(Clone)]
pub struct Stint {
    pub plan: Arc<Plan>,
    /// Those of the slots asked for in which it was.
    pub slots: Range<Slot>,
    /// How far it was released, if it has been replaced.
    pub heads: Option<Sequences>,
}

#[derive(Clone, Copy)]
pub enum Release {
    /// With the event that it will be if the plan holds.
    Planned(Sequence),
    Replaced,
    Released(Sequence),
    /// The record is missing only if retention has just removed it.
    Reported(Sequence, Option<ReportRecord>),
}

impl Placed {
    /// That of its machine, or of its place outside.
    pub fn place_name<'a>(&'a self, shop: &'a Shop) -> &'a str {
        self.batch.place_name(shop, self.machine, self.job.index, self.number)
    }

    /// When it ran, or will by the forecast. `None` unless the forecast is a flow cell's.
    pub fn real_times(&self, forecast: Option<&Forecast>) -> Option<Range<Time>> {
        let lanes = forecast?.lanes.as_ref()?;
        match self.release {
            Release::Planned(event) if self.machine == Machine::OUTSIDE => {
                forecast?.trips.get(event.0 as usize - 1).cloned()
            }
            Release::Planned(event) => lanes.times_of(self.machine, event),
            Release::Released(event) => {
                Some(self.released_at?..lanes.times_of(self.machine, event)?.end)
            }
            Release::Reported(_, report) => Some(self.released_at?..report?.at),
            Release::Replaced => None,
        }
    }
}

impl Release {
    /// Its event, if it has been sent.
    pub fn sequence(self) -> Option<Sequence> {
        match self {
            Self::Released(event) | Self::Reported(event, _) => Some(event),
            Self::Planned(_) | Self::Replaced => None,
        }
    }
}

impl History {
    /// Revision 0 means the latest.
    pub async fn summary(&self, view: &View, revision: Revision) -> Result<Summary> {
        let wanted = if revision == Revision(0) { view.cell.position.revision } else { revision };
        self.stored_summary(view, wanted).await?.ok_or_else(|| {
            let which = if wanted == Revision(0) { "yet".into() } else { wanted.to_string() };
            Reason::RevisionNotFound
                .because(format!("revision: cell {:?} has no revision {which}", view.id()))
        })
    }

    pub async fn stored_summary(&self, view: &View, revision: Revision) -> Result<Option<Summary>> {
        match &view.cell.plan {
            Some(plan) if plan.summary.revision == revision => Ok(Some(plan.summary.clone())),
            _ if revision > view.cell.position.revision => Ok(None),
            _ => self.store.summary(view.id(), revision).await,
        }
    }

    pub async fn summaries(&self, view: &View, window: Window) -> Result<Vec<Summary>> {
        self.store.summaries(view.id(), view.cell.position.revision, window).await
    }

    /// Where the cell was when a plan was replaced, or is now, with today's reports. The next revision
    /// says so twice, by slot and by sequence, and the two must agree before an event may rest on them.
    pub async fn last_position(&self, view: &View, plan: &Plan) -> Result<Position> {
        let (revision, mut position) = (plan.summary.revision, view.cell.position.clone());
        if let Some(next) = self.stored_summary(view, revision + 1).await? {
            (position.frontier, position.heads) = (next.first_slot, next.heads_before);
            let reported = |machine| position.reported[machine].min(position.heads[machine]);
            position.reported = Machine::first(position.heads.len()).map(reported).collect();
        }
        if plan.can_end_at(position.frontier, &position.heads) {
            return Ok(position);
        }
        Err(Reason::Damaged
            .because(format!("the record of what revision {revision} released is damaged")))
    }

    /// Up to `limit` operations of a plan, by slot and machine, from the slot and machine `from` on and
    /// after the first `skipped` there.
    pub async fn operations(
        &self,
        view: &View,
        plan: &Plan,
        only: Option<Machine>,
        from: (Slot, Machine),
        skipped: usize,
        limit: usize,
    ) -> Result<Vec<Placed>> {
        let wanted = |machine: Machine| match only.is_none_or(|only| only == machine) {
            true => {
                plan.lane(machine).begun_before(plan.offset(from.0 + i64::from(machine < from.1)))
                    ..usize::MAX
            }
            false => 0..0,
        };
        self.place(view, plan, plan.in_order(wanted).skip(skipped).take(limit).collect()).await
    }

    /// Some of a plan's operations, each given with its position in its lane, and what became of them.
    pub(super) async fn place(
        &self,
        view: &View,
        plan: &Plan,
        operations: Vec<(Machine, usize, Operation)>,
    ) -> Result<Vec<Placed>> {
        let position = self.last_position(view, plan).await?;
        let (mut names, mut placed) = (self.names(view.id()), Vec::new());
        let mut ruler = plan.work.timeline.as_ref().map(Timeline::ruler);
        for (machine, place, operation) in operations {
            let (job, sequence) = (plan.entry(&operation).job, plan.sequence(machine, place));
            let release = if sequence <= position.reported[machine] {
                Release::Reported(sequence, None)
            } else if sequence <= position.heads[machine] {
                Release::Released(sequence)
            } else if plan.summary.revision == position.revision {
                Release::Planned(sequence)
            } else {
                Release::Replaced
            };
            let batch = names.of(plan, job).await?.clone();
            let is_outside = machine == Machine::OUTSIDE;
            let outside =
                is_outside.then(|| batch.outside_length(job.index, operation.number)).flatten();
            placed.push(Placed {
                batch,
                job,
                number: operation.number,
                machine,
                slots: plan.slot(operation.start)..plan.slot(operation.end),
                changeover: operation.changeover,
                times: ruler
                    .as_mut()
                    .map(|it| it.times_of(operation.start..operation.end, outside)),
                release,
                released_at: None,
            });
        }
        let reported = |operation: &Placed| match operation.release {
            Release::Reported(sequence, _) => Some((operation.machine, sequence)),
            _ => None,
        };
        let reports = self.reports(view, &placed.iter().map(reported).collect::<Vec<_>>()).await?;
        for (operation, report) in placed.iter_mut().zip(reports) {
            if let Release::Reported(_, record) = &mut operation.release {
                *record = report;
            }
        }
        let released =
            |operation: &Placed| Some((operation.machine, operation.release.sequence()?));
        for (machine, (places, events)) in
            by_machine(&placed.iter().map(released).collect::<Vec<_>>())
        {
            for (place, time) in
                places.into_iter().zip(self.store.release_times(view.id(), machine, &events).await?)
            {
                placed[place].released_at = time;
            }
        }
        Ok(placed)
    }

    /// The report of each event that is given, in the same places.
    pub async fn reports(
        &self,
        view: &View,
        events: &[Option<(Machine, Sequence)>],
    ) -> Result<Vec<Option<ReportRecord>>> {
        let mut reports = vec![None; events.len()];
        for (machine, (places, sequences)) in by_machine(events) {
            for (place, report) in
                places.into_iter().zip(self.store.reports(view.id(), machine, &sequences).await?)
            {
                reports[place] = report;
            }
        }
        Ok(reports)
    }

    /// The plans with operations in `slots` as of `revision`, latest first and about `most` of them.
    pub async fn plans_over(
        &self,
        view: &View,
        revision: Revision,
        slots: Range<Slot>,
        most: usize,
    ) -> Result<Vec<Stint>> {
        let (mut stints, mut end) = (Vec::<Stint>::new(), slots.end);
        let stint = async |found: Revision, slots: Range<Slot>| {
            let plan = self.plan(view, found).await?;
            let heads = if found < revision {
                Some(self.last_position(view, &plan).await?.heads)
            } else {
                None
            };
            Ok::<_, Error>(Stint { plan, slots, heads })
        };
        while slots.start < end && stints.len() < most {
            let Some(found) = self.store.revision_before(view.id(), end, revision).await? else {
                break;
            };
            let mut found = stint(found, end..end).await?;
            end = found.plan.summary.first_slot.max(slots.start);
            found.slots.start = end;
            stints.push(found);
        }
        // An operation that reaches into the slots may be of any earlier revision.
        let mut earlier = BTreeSet::new();
        if let Some(first) = stints.last().map(|stint| stint.plan.clone()) {
            let reaches_in =
                |&machine: &Machine| first.slot(first.work.carried(machine).busy_until) > end;
            for machine in first.machines().filter(reaches_in).take(most) {
                let before_last = first.summary.heads_before[machine] + -1;
                earlier.extend(self.store.revision_after(view.id(), machine, before_last).await?);
            }
        }
        for found in earlier.into_iter().rev() {
            stints.push(stint(found, end..end).await?);
        }
        Ok(stints)
    }
}

/// For each machine, the places of its events and their sequence numbers.
fn by_machine(
    events: &[Option<(Machine, Sequence)>],
) -> BTreeMap<Machine, (Vec<usize>, Vec<Sequence>)> {
    let mut by_machine = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    for (place, event) in events.iter().enumerate() {
        if let Some((machine, sequence)) = *event {
            by_machine.entry(machine).or_default().extend([(place, sequence)]);
        }
    }
    by_machine
}
