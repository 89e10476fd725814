//! A small shop, and jobs for it.

use std::time::Duration;

use crate::support::*;

pub const SHOP_MACHINES: [&str; 4] = ["saw", "lathe-1", "lathe-2", "booth"];

/// The booth takes 3 slots from black to white, and 1 between any other two families.
pub fn shop(id: &str, pacing: Pacing, slot: Option<Duration>) -> Cell {
    let changeover = |(from, to, slots): (&str, &str, i64)| Changeover {
        machine: "booth".into(),
        from_family: from.into(),
        to_family: to.into(),
        length: Some(changeover::Length::DurationSlots(slots)),
    };
    Cell {
        machines: SHOP_MACHINES.map(String::from).into(),
        groups: vec![Group {
            name: "lathe".into(),
            machines: vec!["lathe-1".into(), "lathe-2".into()],
        }],
        changeovers: [("black", "white", 3), ("*", "*", 1)].map(changeover).into(),
        search_effort: Some(Duration::from_millis(10).try_into().unwrap()),
        ..cell(id, pacing, slot)
    }
}

pub fn step(machine: &str, slots: i64) -> Step {
    let length = Some(alternative::Length::DurationSlots(slots));
    Step {
        alternatives: vec![Alternative { machine: machine.into(), length, ..Default::default() }],
        ..Default::default()
    }
}

pub fn routed(id: &str, route: impl Into<Vec<Step>>, due: impl Into<Option<i64>>) -> Job {
    Job { route: route.into(), ..job(id, "", 0, due) }
}

pub fn random_routed_jobs(seed: u64, count: usize) -> Vec<Job> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let random = |index| {
        let route: Vec<_> = (0..rng.usize(1..5))
            .map(|_| Step {
                family: rng.choice(["", "black", "white"]).unwrap().into(),
                rest: (rng.u8(..4) == 0).then(|| step::Rest::WaitSlots(rng.i64(0..3))),
                ..step(rng.choice(["saw", "lathe", "lathe", "booth"]).unwrap(), rng.i64(1..5))
            })
            .collect();
        let release = rng.bool().then(|| job::Release::ReleaseSlots(rng.i64(0..4)));
        Job { release, ..routed(&format!("j{index}"), route, rng.i64(0..3 * count as i64)) }
    };
    (0..count).map(random).collect()
}
