//! The working slots of several machines together, or of a resource.

use crate::shop::model::Model;
use crate::shop::resources::Levels;

#[derive(Clone)]
pub enum Supply {
    /// In rising order.
    Machines(Vec<usize>),
    Resource(usize),
}

impl Supply {
    /// How many can work at once, at most.
    pub fn size(&self, model: &Model) -> i64 {
        match *self {
            Self::Machines(ref machines) => machines.len() as i64,
            Self::Resource(it) => model.resources[it].iter().map(|it| it.1).fold(1, i64::max),
        }
    }
}

pub struct Pool {
    /// From slot 0 on, each time that the number that can work changes.
    pieces: Vec<Piece>,
}

struct Piece {
    start: i64,
    capacity_before: i128,
    working: i128,
}

impl Pool {
    pub fn new(model: &Model, supply: &Supply) -> Self {
        let levels = match *supply {
            Supply::Machines(ref machines) => {
                let off = machines.iter().flat_map(|&it| model.machines[it].off.stretches());
                Levels::new(machines.len() as i64, off.map(|slots| (slots.clone(), -1)))
            }
            Supply::Resource(it) => model.resources[it].less(model.first_usage.of(it)),
        };
        let mut pieces = Vec::<Piece>::new();
        for (start, working) in levels.iter() {
            let capacity_before = pieces.last().map_or(0, |last| last.capacity_by(start));
            pieces.push(Piece { start, capacity_before, working: working.into() });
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
