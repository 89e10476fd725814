//! A week in a machine shop: its orders, and all that will not go to plan. Times are working minutes.

use std::ops::Range;

use fastrand::Rng;

pub const MACHINES: [&str; 8] =
    ["saw", "lathe-1", "lathe-2", "mill-1", "mill-2", "grinder", "booth", "gauge"];
pub const BOOTH: usize = 6;
pub const SLOT: i64 = 5;
pub const CHANGEOVER: i64 = 15;
/// Where a week has operators, each of these needs one.
pub const TENDED: Range<usize> = 1..5;
const DAY: i64 = 16 * 60;

/// Each work centre's machines, its longest operation in slots, and how many orders in ten need it.
const CENTRES: [(&[usize], i64, u8); 6] = [
    (&[0], 10, 9),
    (&[1, 2], 26, 8),
    (&[3, 4], 26, 8),
    (&[5], 19, 5),
    (&[BOOTH], 12, 6),
    (&[7], 8, 10),
];

pub struct Week {
    pub orders: Vec<Order>,
    pub breakdowns: Vec<Breakdown>,
    pub operators: Option<u32>,
    /// One operator is away for each.
    pub sickness: Vec<Range<i64>>,
}

pub struct Order {
    /// When the planner hears of it, which for all but rush orders is on Monday morning.
    pub known: i64,
    pub release: i64,
    pub due: i64,
    pub tasks: Vec<Task>,
    /// The orders that its last task waits for.
    pub parts: Vec<usize>,
}

pub struct Task {
    pub machines: &'static [usize],
    pub planned: i64,
    pub real: i64,
    pub colour: Option<u8>,
    pub rest: i64,
}

pub struct Breakdown {
    pub machine: usize,
    pub minutes: Range<i64>,
    /// What the fitter says at first.
    pub expected_end: i64,
}

#[derive(Clone, Copy)]
pub struct Mix {
    pub orders_a_day: i64,
    /// Durations are off by up to so many percent, either way.
    pub error: i64,
    pub breakdowns: usize,
    pub rush_orders: usize,
    /// Each is due after so many percent of its own length.
    pub rush_allowance: i64,
}

impl Week {
    pub fn new(seed: u64, mix: Mix) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut orders = Vec::new();
        for index in 0..5 * mix.orders_a_day {
            let (release, tasks) = (index / mix.orders_a_day * DAY, route(&mut rng, mix.error));
            let due = release + length(&tasks) + rng.i64(DAY / 4..3 * DAY / 2);
            orders.push(Order { known: 0, release, due, tasks, parts: Vec::new() });
        }
        for _ in 0..mix.rush_orders {
            let (known, tasks) = (rng.i64(1..9 * DAY / 2), route(&mut rng, mix.error));
            orders.push(Order {
                known,
                release: known,
                due: known + length(&tasks) * mix.rush_allowance / 100,
                tasks,
                parts: Vec::new(),
            });
        }
        let mut machines: Vec<_> = (0..MACHINES.len()).collect();
        rng.shuffle(&mut machines);
        let breakdown = |machine| {
            let (start, length) = (rng.i64(0..9 * DAY / 2), rng.i64(60..=240));
            let expected_end = start + length * rng.i64(50..=150) / 100;
            Breakdown { machine, minutes: start..start + length, expected_end }
        };
        Self {
            orders,
            breakdowns: machines.into_iter().take(mix.breakdowns).map(breakdown).collect(),
            operators: None,
            sickness: Vec::new(),
        }
    }

    /// Every third order becomes an assembly of the two before it, and three operators share four machines.
    pub fn with_assemblies_and_operators(mut self, seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let regular = self.orders.iter_mut().take_while(|order| order.known == 0);
        for (index, order) in regular.enumerate().skip(2).step_by(3) {
            order.parts = vec![index - 2, index - 1];
        }
        let spell = |start| start..start + DAY / 2;
        let sickness = [0..DAY, 2 * DAY..4 * DAY].map(|days| spell(rng.i64(days))).into();
        Self { operators: Some(3), sickness, ..self }
    }

    pub fn operators_at(&self, minute: i64) -> Option<u32> {
        Some(
            self.operators? - self.sickness.iter().filter(|it| it.contains(&minute)).count() as u32,
        )
    }

    pub fn is_down(&self, machine: usize, minute: i64) -> bool {
        self.breakdowns.iter().any(|it| it.machine == machine && it.minutes.contains(&minute))
    }
}

fn route(rng: &mut Rng, error: i64) -> Vec<Task> {
    let mut centres = CENTRES;
    rng.shuffle(&mut centres[1..4]);
    let task = |(machines, longest, share): (&'static [usize], i64, u8)| {
        let (planned, is_painted) = (SLOT * rng.i64(2..=longest), machines == [BOOTH]);
        let real = (planned * (100 + rng.i64(-error..=error)) + 50) / 100;
        let (colour, rest) = (is_painted.then(|| rng.u8(..3)), if is_painted { 60 } else { 0 });
        (rng.u8(..10) < share).then_some(Task { machines, planned, real, colour, rest })
    };
    centres.into_iter().filter_map(task).collect()
}

fn length(tasks: &[Task]) -> i64 {
    tasks.iter().map(|task| task.planned + task.rest).sum()
}
