//! The solver's proof in the shop's own terms.

use super::ShopProblem;
use crate::cell::{GoalFigures, Machine, Proof, ProofTimes, Subject};
use crate::solver::shop;

impl ShopProblem<'_> {
    /// A long job has no name yet.
    pub fn proof_of(&mut self, schedule: &shop::Schedule) -> Option<Proof> {
        let (lower_bound, is_exact) =
            (schedule.proof()?.lower_bound, schedule.as_exact().is_some());
        let mut has_parts = false;
        let (subject, operation_count, due_by_slot) = match schedule.proof()?.witness {
            shop::Witness::LongJob { job } => {
                let (unnamed, job) = (
                    Subject::LongJob { batch_id: String::new(), job_id: String::new() },
                    self.job(job),
                );
                has_parts = !is_exact && job.steps().any(|step| !step.after.is_empty());
                (unnamed, job.step_count() as u32, job.due?)
            }
            shop::Witness::Bottleneck { ref machines, work_slots, from_slot, due_by_slot } => {
                let machines: Vec<_> =
                    machines.iter().map(|&machine| Machine(machine as u16)).collect();
                match is_exact {
                    true => (
                        Subject::Overload { machine: machines[0], first_slot_idle: from_slot > 0 },
                        work_slots as u32,
                        due_by_slot,
                    ),
                    false => {
                        (Subject::Bottleneck { machines, work_slots, from_slot }, 0, due_by_slot)
                    }
                }
            }
            shop::Witness::Resource { resource, work_slots, from_slot, due_by_slot } => {
                let presence = self.off_hours.roster.resources.get(resource)?;
                let (name, count) = (presence.name.clone(), presence.count);
                (Subject::Resource { name, count, work_slots, from_slot }, 0, due_by_slot)
            }
            _ => return None,
        };
        let times = self.ruler.as_mut().filter(|_| !is_exact).map(|ruler| ProofTimes {
            earliest: match subject {
                Subject::Bottleneck { from_slot, .. } | Subject::Resource { from_slot, .. } => {
                    ruler.slot_start(from_slot)
                }
                _ => ruler.slot_end(lower_bound + due_by_slot - 1),
            },
            due_by: (due_by_slot > 0).then(|| ruler.slot_end(due_by_slot - 1)),
        });
        let (goal, assumes_pins, is_weighted) =
            (self.shop.goal, self.assumes_pins, self.is_weighted);
        let figures =
            schedule.goal_value().zip(schedule.goal_bound()).filter(|_| !goal.is_default());
        let goal = figures.map(|(value, bound)| GoalFigures { goal, value, bound });
        Some(Proof {
            lower_bound,
            operation_count,
            due_by_slot,
            subject,
            times,
            goal,
            assumes_pins,
            is_weighted,
            has_parts,
        })
    }
}
