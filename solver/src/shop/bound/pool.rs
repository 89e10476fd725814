//! The working slots of several machines together.

use crate::shop::model::Model;

pub struct Pool {
    /// From slot 0 on, each time that the number of working machines changes.
    pieces: Vec<Piece>,
}

struct Piece {
    start: i64,
    capacity_before: i128,
    working: i128,
}

impl Pool {
    pub fn new(model: &Model, machines: &[usize]) -> Self {
        let off = machines.iter().flat_map(|&machine| model.machines[machine].off.stretches());
        let mut changes: Vec<_> = off.flat_map(|off| [(off.start, -1), (off.end, 1)]).collect();
        changes.sort_unstable();
        let mut pieces =
            vec![Piece { start: 0, capacity_before: 0, working: machines.len() as i128 }];
        for (start, change) in changes {
            let last = &pieces[pieces.len() - 1];
            let (capacity_before, working) = (last.capacity_by(start), last.working + change);
            pieces.push(Piece { start, capacity_before, working });
        }
        Self { pieces }
    }

    pub fn capacity_by(&self, slot: i64) -> i128 {
        self.pieces[self.pieces.partition_point(|piece| piece.start <= slot) - 1].capacity_by(slot)
    }

    /// The first slot by which the capacity is `work`, which is at least 1.
    pub fn when_done(&self, work: i128) -> i64 {
        let piece = &self.pieces[self.pieces.partition_point(|it| it.capacity_before < work) - 1];
        piece.start + ((work - piece.capacity_before + piece.working - 1) / piece.working) as i64
    }
}

impl Piece {
    fn capacity_by(&self, slot: i64) -> i128 {
        self.capacity_before + self.working * i128::from(slot - self.start)
    }
}
