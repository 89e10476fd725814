//! Whether a set of deadlines can be met, in O(jobs) and without scheduling.

use super::sweep::Route;

/// Scratch space for [`Bound::excess`]. An edge is `label << 1 | phase`, and a job of phase `p`
/// has its operation with label `k` on machine `(k + p) % 2`.
#[derive(Default)]
pub(super) struct Bound {
    starts: Vec<u32>,
    ends: Vec<u32>,
}

impl Bound {
    /// The least possible maximum lateness against these deadlines, or 0 if all can be met.
    /// No deadline may be below its job's length.
    pub fn excess(&mut self, jobs: impl Iterator<Item = (Route, u32)>) -> u32 {
        self.starts.clear();
        self.ends.clear();
        for (route, deadline) in jobs {
            let first_label = deadline - route.length() + 1;
            let phase = (first_label + route.first_machine()) % 2;
            self.starts.push(first_label << 1 | phase);
            self.ends.push((deadline + 1) << 1 | phase);
        }
        sort(&mut self.starts);
        sort(&mut self.ends);

        // A machine's load less the label can only peak just before a job ends. Counting every job
        // as running from its start for ever, less the same from its end, gives the load there.
        let mut started = Rays::default();
        let mut starts = self.starts.iter().peekable();
        let (mut excess, mut previous) = (0, 0);
        for &end in &self.ends {
            let last = i64::from(end >> 1) - 1;
            while let Some(&start) = starts.next_if(|&&start| i64::from(start >> 1) <= last) {
                started.add(start, 1);
            }
            for label in [previous.max(last - 1), last] {
                excess = excess.max(started.larger_load(label) - label);
            }
            previous = last;
            started.add(end, -1);
        }
        excess as u32
    }
}

/// Edges come nearly in order, so insertion is quickest. Where they do not, a radix sort takes over
/// and keeps the time linear.
fn sort(edges: &mut [u32]) {
    let mut moves_left = 4 * edges.len();
    for next in 1..edges.len() {
        let (edge, mut place) = (edges[next], next);
        while place > 0 && edges[place - 1] > edge {
            edges[place] = edges[place - 1];
            place -= 1;
        }
        edges[place] = edge;
        let Some(left) = moves_left.checked_sub(next - place) else { return radsort::sort(edges) };
        moves_left = left;
    }
}

/// Sums of endless jobs, each with one operation at every label from its first on.
#[derive(Default)]
struct Rays {
    by_phase: [i64; 2],
    /// For each machine, the operations that the rays would have had before their first labels.
    missed: [i64; 2],
}

impl Rays {
    fn add(&mut self, edge: u32, sign: i64) {
        let (before, phase) = (i64::from(edge >> 1) - 1, edge as usize % 2);
        self.by_phase[phase] += sign;
        self.missed[phase] += sign * (before >> 1);
        self.missed[1 - phase] += sign * ((before + 1) >> 1);
    }

    /// Exact while no ray begins after `label + 1`.
    fn larger_load(&self, label: i64) -> i64 {
        let (even, odd) = (label >> 1, (label + 1) >> 1);
        let [zero, one] = self.by_phase;
        (zero * even + one * odd - self.missed[0]).max(zero * odd + one * even - self.missed[1])
    }
}
