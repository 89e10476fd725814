//! Placing stock work in the idle time that dated work leaves, so that it delays none of it.

use std::collections::BTreeMap;
use std::ops::Range;

use super::model::{Model, Pick, Progress};

/// Bounds the cost of one step. What fits in none of so many gaps goes to the machine's end.
const GAPS_TRIED: usize = 64;

/// One machine's idle time.
struct Idle {
    /// By end: the start, and the family that the machine has meanwhile.
    gaps: BTreeMap<i64, (i64, Option<u32>)>,
    /// The same after its last operation.
    rest: (i64, Option<u32>),
}

/// Where a step could go. `gap` is the end of the gap, unless it goes last.
struct Place {
    slots: Range<i64>,
    gap: Option<i64>,
    pick: Pick,
}

/// The schedule of the dated jobs, with the stock jobs added one at a time.
pub fn fill(model: &Model, dated: Vec<Pick>) -> Vec<Pick> {
    let mut progress = Progress::new(model);
    let unused = |&rest| Idle { gaps: BTreeMap::new(), rest };
    let mut idle: Vec<_> = progress.machines.iter().map(unused).collect();
    let mut starts = Vec::with_capacity(model.steps.len());
    let mut take = |place: Place, idle: &mut [Idle]| {
        let (machine, step) = (model.choices[place.pick.choice as usize].machine, place.pick.step);
        idle[machine].take(&place, model.steps[step as usize].family);
        starts.push((place.slots.start, place.pick));
    };
    for pick in dated {
        take(Place { slots: progress.run(model, pick).0, gap: None, pick }, &mut idle);
    }
    for job in &model.jobs[model.dated_jobs..] {
        let mut ready = job.release;
        for step in job.steps.clone() {
            let places = model.choices_of(step).map(|(index, choice)| {
                idle[choice.machine].earliest(
                    model,
                    Pick { step: step as u32, choice: index },
                    ready,
                )
            });
            if let Some(place) = places.min_by_key(|place| place.slots.end) {
                ready = place.slots.end + model.steps[step].wait;
                take(place, &mut idle);
            }
        }
    }
    starts.sort_by_key(|&(start, _)| start);
    starts.into_iter().map(|(_, pick)| pick).collect()
}

impl Idle {
    fn earliest(&self, model: &Model, pick: Pick, ready: i64) -> Place {
        let (choice, family) =
            (model.choices[pick.choice as usize], model.steps[pick.step as usize].family);
        let machine = &model.machines[choice.machine];
        let slots_from = |(free, before): (i64, Option<u32>)| {
            machine.off.run(ready.max(free), machine.changeover(before, family) + choice.duration)
        };
        // Another family in a gap could cost the operation after it a changeover.
        let harmless = |before| family.is_none() || family == before || !machine.has_changeovers();
        let mut gaps = self.gaps.range(ready + choice.duration..).take(GAPS_TRIED);
        let in_gap = gaps.find_map(|(&end, &gap)| {
            let slots = slots_from(gap);
            (slots.end <= end && harmless(gap.1)).then_some(Place { slots, gap: Some(end), pick })
        });
        in_gap.unwrap_or_else(|| Place { slots: slots_from(self.rest), gap: None, pick })
    }

    fn take(&mut self, place: &Place, family: Option<u32>) {
        let (free, before) = place.gap.and_then(|end| self.gaps.remove(&end)).unwrap_or(self.rest);
        if free < place.slots.start {
            self.gaps.insert(place.slots.start, (free, before));
        }
        match place.gap {
            Some(end) if place.slots.end == end => {}
            Some(end) => drop(self.gaps.insert(end, (place.slots.end, before))),
            None => self.rest = (place.slots.end, family.or(before)),
        }
    }
}
