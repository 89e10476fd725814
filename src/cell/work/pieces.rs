//! How many pieces each step of a job gets, and how long it needs for those that are left.
//!
//! Say that a job is for 50 pieces, and its first step has lost 3. The second step then gets 47. If
//! it has made 20 of them, 27 are left, which take its set-up and 27/50 of the rest of its time.

use super::{Alternative, Length, Routing, Step};

pub const MAX_QUANTITY: i64 = 1_000_000_000_000;

/// The pieces of one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pieces {
    /// What its duration is for.
    pub wanted: i64,
    /// What it passes on if it loses no more.
    pub expected: i64,
    /// Those of them that it has yet to make, while it is open.
    pub left: i64,
}

impl Routing {
    /// For each step, unless it has no quantity.
    pub fn pieces(&self) -> impl Iterator<Item = Option<Pieces>> {
        let mut before: Option<Pieces> = None;
        self.steps.iter().map(move |step| {
            let wanted = step.quantity.or(self.quantity)?;
            let missing = before.map_or(0, |it| share(it.wanted - it.expected, wanted, it.wanted));
            let expected = (wanted - missing - step.headway.lost_quantity).max(1);
            before = Some(Pieces {
                wanted,
                expected,
                left: (expected - step.headway.done_quantity).max(1),
            });
            before
        })
    }

    /// Of the job's operation `number`.
    pub fn pieces_of(&self, number: u32) -> Option<Pieces> {
        self.pieces().nth(number.checked_sub(1)? as usize)?
    }

    /// By how many of its own pieces the job will fall short.
    pub fn missing_quantity(&self) -> i64 {
        let Some(Pieces { wanted, expected, .. }) = self.pieces().flatten().last() else {
            return 0;
        };
        share(wanted - expected, self.quantity.unwrap_or(wanted), wanted)
    }

    /// How many of its steps were done when the job came.
    pub fn done_count(&self) -> u32 {
        self.steps.iter().rposition(|step| step.headway.is_done).map_or(0, |last| last as u32 + 1)
    }

    /// Draws the conclusions from what a request or a file says of its steps: one with all its pieces
    /// is done, so are those before it, and one that is done with too few has lost the others.
    pub fn settle_headway(&mut self) {
        for step in &mut self.steps {
            let wanted = step.quantity.or(self.quantity);
            step.headway.is_done |=
                wanted.is_some_and(|wanted| step.headway.done_quantity >= wanted);
        }
        for number in 1..=self.done_count() {
            let counted = self.steps[number as usize - 1].headway.done_quantity;
            let got = (counted > 0).then(|| self.pieces_of(number)).flatten();
            let headway = &mut self.steps[number as usize - 1].headway;
            headway.is_done = true;
            headway.lost_quantity += got.map_or(0, |got| (got.expected - counted).max(0));
        }
    }
}

/// Gives steps that were for `old` pieces of their job the times for `new`.
pub fn rescale(steps: &mut [Step], old: Option<i64>, new: Option<i64>) {
    let Some((old, new)) = old.zip(new).filter(|(old, new)| old != new) else { return };
    for step in steps {
        let wanted = step.quantity.unwrap_or(old);
        step.quantity = step.quantity.map(|own| share(own, new, old));
        for alternative in &mut step.alternatives {
            alternative.duration = alternative.length_of(step.quantity.unwrap_or(new), wanted);
        }
    }
}

impl Step {
    /// What is left of it takes so long on one of its alternatives.
    pub fn length_on(&self, alternative: &Alternative, pieces: Option<Pieces>) -> Length {
        let by_pieces =
            || pieces.map_or(alternative.duration, |it| alternative.length_of(it.left, it.wanted));
        // A step with no time left still has to be reported.
        self.headway.remaining_micros.map_or_else(by_pieces, |micros| Length::Micros(micros.max(1)))
    }
}

impl Alternative {
    /// The time for `pieces`, where its duration is for `wanted`.
    pub fn length_of(&self, pieces: i64, wanted: i64) -> Length {
        let setup = self.setup_micros.unwrap_or(0);
        match self.duration {
            Length::Slots(slots) => Length::Slots(share(slots, pieces, wanted)),
            Length::Micros(micros) => {
                Length::Micros(setup.saturating_add(share(micros - setup, pieces, wanted)))
            }
        }
    }
}

/// `amount` times `part` over `whole`, rounded up.
pub(super) fn share(amount: i64, part: i64, whole: i64) -> i64 {
    let product = amount.max(0) as u128 * part.max(0) as u128;
    product.div_ceil(whole.max(1) as u128).try_into().unwrap_or(i64::MAX)
}
