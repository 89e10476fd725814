//! Putting parts before the assemblies that wait for them. No chain is too long, as nothing recurses.

use super::model::{Model, Pick};

/// The jobs `0..count` in their order, except that each comes after its `parts`. If there is no such
/// order, gives a cycle: each of its jobs has the next as a part, and the last has the first.
pub fn parts_first(
    count: usize,
    parts: impl Fn(usize) -> Vec<usize>,
) -> Result<Vec<usize>, Vec<usize>> {
    let (mut is_met, mut is_placed) = (vec![false; count], vec![false; count]);
    let (mut order, mut path) = (Vec::with_capacity(count), Vec::new());
    for first in 0..count {
        if !std::mem::replace(&mut is_met[first], true) {
            path.push((first, parts(first).into_iter()));
        }
        while let Some((job, rest)) = path.last_mut() {
            match rest.find(|&part| !is_placed[part]) {
                None => {
                    is_placed[*job] = true;
                    order.push(*job);
                    path.pop();
                }
                Some(part) if is_met[part] => {
                    let jobs = path.into_iter().map(|(job, _)| job);
                    return Err(jobs.skip_while(|&job| job != part).collect());
                }
                Some(part) => {
                    is_met[part] = true;
                    path.push((part, parts(part).into_iter()));
                }
            }
        }
    }
    Ok(order)
}

impl Model {
    /// The steps that must end before this one starts.
    pub fn steps_before(&self, step: u32) -> impl Iterator<Item = u32> {
        let step = &self.steps[step as usize];
        let of_parts = step.parts.iter().map(|&part| self.jobs[part as usize].last_step());
        step.previous.into_iter().chain(of_parts)
    }

    /// The steps that cannot start before this one has ended.
    pub fn steps_after(&self, step: u32) -> impl Iterator<Item = u32> {
        let next = self.steps[step as usize].next;
        let fed = if next.is_none() { &self.job_of(step as usize).feeds[..] } else { &[] };
        next.into_iter().chain(fed.iter().copied())
    }

    /// Puts off each pick that comes before a part of it, and the rest of its job. A job that the
    /// order leaves out holds up no other.
    pub fn with_parts_first(&self, order: Vec<Pick>) -> Vec<Pick> {
        if !self.has_assemblies {
            return order;
        }
        let mut missing = vec![0_u32; self.steps.len()];
        for later in order.iter().flat_map(|pick| self.steps_after(pick.step)) {
            missing[later as usize] += 1;
        }
        let (mut put_off, mut sorted) =
            (vec![None; self.steps.len()], Vec::with_capacity(order.len()));
        for pick in order {
            if missing[pick.step as usize] > 0 {
                put_off[pick.step as usize] = Some(pick);
                continue;
            }
            let mut position = sorted.len();
            sorted.push(pick);
            while let Some(&Pick { step, .. }) = sorted.get(position) {
                for later in self.steps_after(step).map(|later| later as usize) {
                    missing[later] -= 1;
                    sorted.extend(put_off[later].filter(|_| missing[later] == 0));
                }
                position += 1;
            }
        }
        sorted
    }
}
