//! Random shops, routes and changes to them.

use fastrand::Rng;

use super::SLOT;
use crate::cell::*;

const FAMILIES: [&str; 3] = ["black", "white", "red"];

fn daily(start_hour: u16, hours: u16) -> Vec<Shift> {
    vec![Shift {
        days: (0..7).collect(),
        start: start_hour * 60,
        end: (start_hour + hours) % 24 * 60,
    }]
}

/// Any of these overlaps any machine's own shifts.
pub fn cell_shifts(rng: &mut Rng) -> Vec<Shift> {
    if rng.bool() { daily(rng.u16(..24), 8) } else { Vec::new() }
}

fn length(rng: &mut Rng, slots: std::ops::Range<i64>, timed: bool) -> Length {
    match rng.i64(slots) {
        slots if timed && slots > 0 && rng.bool() => {
            Length::Micros(slots * SLOT - rng.i64(0..SLOT))
        }
        slots => Length::Slots(slots),
    }
}

fn own_shifts(rng: &mut Rng) -> Vec<MachineShifts> {
    let shifts = daily(rng.u16(..24), 21);
    Vec::from_iter(rng.bool().then(|| MachineShifts { machine: "m1".into(), shifts }))
}

fn downtime(rng: &mut Rng, now: Time) -> Vec<Downtime> {
    let start = now + rng.i64(-2 * SLOT..8 * SLOT);
    let times = start..start + rng.i64(1..6 * SLOT);
    Vec::from_iter(rng.bool().then(|| Downtime {
        id: String::new(),
        machine: "m1".into(),
        times,
        reason: String::new(),
    }))
}

/// Only `m1` is ever off, and only `m0` has changeovers. `now` is given if there is a slot duration.
pub fn shop(rng: &mut Rng, now: Option<Time>) -> Shop {
    let machines: Vec<_> = (0..rng.usize(2..5)).map(|index| format!("m{index}")).collect();
    let changeover = |(from, to, slots): (&str, &str, i64)| Changeover {
        machine: "m0".into(),
        from: from.into(),
        to: to.into(),
        length: Length::Slots(slots),
    };
    Shop {
        groups: vec![Group { name: "any".into(), machines: machines.clone() }],
        machines,
        changeovers: [("*", "*", 1), ("black", "white", 3)].map(changeover).into(),
        machine_shifts: now.map(|_| own_shifts(rng)).unwrap_or_default(),
        downtime: now.map(|now| downtime(rng, now)).unwrap_or_default(),
        effort_micros: Some(5000),
        ..Shop::default()
    }
}

pub fn update(rng: &mut Rng, settings: &Settings, now: Time) -> Update {
    let mut machines = settings.shop.machines.clone();
    match rng.u8(..4) {
        _ if settings.calendar.is_none() || rng.u8(..4) == 0 => {
            machines.push(format!("m{}", machines.len()));
            let groups = vec![Group { name: "any".into(), machines: machines[1..].to_vec() }];
            Update { machines: Some(machines), groups: Some(groups), ..Update::default() }
        }
        0 => Update { shifts: Some(cell_shifts(rng)), ..Update::default() },
        1 => Update { machine_shifts: Some(own_shifts(rng)), ..Update::default() },
        _ => Update { downtime: Some(downtime(rng, now)), ..Update::default() },
    }
}

/// A two-machine shop gets jobs in the short form too.
pub fn routing(rng: &mut Rng, settings: &Settings, now: Time) -> Routing {
    let (machines, timed) = (&settings.shop.machines, settings.calendar.is_some());
    let step_count = if machines.len() == 2 && rng.bool() { 0 } else { rng.usize(1..5) };
    let step = |number: usize| {
        let mut names = vec![rng.choice(machines).unwrap().clone()];
        names.extend((rng.u8(..3) == 0).then(|| "any".into()));
        Step {
            name: format!("s{number}"),
            alternatives: names
                .into_iter()
                .map(|machine| Alternative::new(machine, length(rng, 1..7, timed)))
                .collect(),
            family: rng.choice(FAMILIES).filter(|_| rng.u8(..4) > 0).unwrap_or_default().into(),
            wait: (rng.u8(..3) == 0).then(|| length(rng, 0..5, timed)),
            attributes: vec![("tool".into(), number.to_string())],
            ..Step::default()
        }
    };
    let steps = (0..step_count).map(step).collect();
    let release = match rng.u8(..6) {
        0 => Some(Release::Slots(rng.i64(-2..9))),
        1 if timed => Some(Release::Time(now + rng.i64(-SLOT..9 * SLOT))),
        _ => None,
    };
    Routing { steps, release, ..Routing::default() }
}
