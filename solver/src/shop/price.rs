//! What moves cost, in tardiness.

/// Priced tardiness counts a slot as this many units.
pub const SLOT: i128 = 8;
/// Taking one operation to another place moves up to three. These cost less than a slot between
/// them, so that a job is not left late for want of one swap.
const CHEAP_MOVES: usize = 4;
/// Any other move costs this share of a mean operation's length, and a slot at least.
const MOVES_PER_MEAN_DURATION: i64 = 2;

#[derive(Clone, Copy)]
pub struct Price {
    cheap_moves: usize,
    per_move: i128,
}

impl Price {
    pub const FREE: Self = Self { cheap_moves: 0, per_move: 0 };

    pub fn for_every_move(mean_duration: i64) -> Self {
        let slots = (mean_duration / MOVES_PER_MEAN_DURATION).max(1);
        Self { cheap_moves: 0, per_move: SLOT * i128::from(slots) }
    }

    pub fn beyond_one_swap(mean_duration: i64) -> Self {
        Self { cheap_moves: CHEAP_MOVES, ..Self::for_every_move(mean_duration) }
    }

    pub fn is_free(self) -> bool {
        self.per_move == 0
    }

    pub fn of(self, moves: usize) -> i128 {
        let cheap = moves.min(self.cheap_moves);
        cheap as i128 + self.per_move * (moves - cheap) as i128
    }
}
