//! Against every possible schedule of tiny shops, timed a slot at a time.

use crate::support::*;

#[derive(Clone)]
struct State {
    /// When each machine is free, its family, and when it last started a step that is not pinned.
    machines: Vec<(i64, Option<u32>, i64)>,
    changeover_slots: i64,
    /// A resource and a slot, once for each that is in use then.
    in_use: Vec<(usize, i64)>,
    /// Each job's steps done, and the end of the last.
    jobs: Vec<(usize, i64)>,
}

fn changeover(machine: &Machine, from: Option<u32>, to: Option<u32>) -> i64 {
    if from.is_none() || to.is_none() {
        return 0;
    }
    let matches = |side: Option<u32>, family| side.map_or(from != to, |_| side == family);
    let rules =
        machine.changeovers.iter().filter(|rule| matches(rule.from, from) && matches(rule.to, to));
    rules.max_by_key(|rule| (rule.to.is_some(), rule.from.is_some())).map_or(0, |rule| rule.slots)
}

/// The expedited jobs' ends, lateness beyond the limit, the goal's two measures, the end and changeovers.
type Cost = (i64, i64, Option<i64>, Option<i64>, i64, i64);

fn cost(shop: &Shop, ends: &[Option<i64>], changeover_slots: i64) -> Cost {
    let ends = || shop.jobs.iter().zip(ends).filter_map(|(job, &end)| Some((job, end?)));
    let dated = || ends().filter_map(|(job, end)| Some((job.weight, end - job.due?)));
    let worst = dated().map(|(_, lateness)| lateness).max();
    let tardiness = worst.map(|_| dated().map(|(weight, late)| weight * late.max(0)).sum());
    let late_weight = worst.map(|_| dated().filter(|it| it.1 > 0).map(|it| it.0).sum());
    let (first, second, limit) = match shop.goal {
        Goal::Tardiness => (tardiness, worst, shop.late_limit),
        Goal::OnTime => (late_weight, tardiness, shop.late_limit),
        _ => (worst, tardiness, None),
    };
    let beyond = dated().filter_map(|(_, late)| Some((late - limit?).max(0))).sum();
    let expedited = ends().filter(|(job, _)| job.is_expedited).map(|(_, end)| end).sum();
    let end = ends().map(|(_, end)| end).max().unwrap_or(0);
    (expedited, beyond, first, second, end, changeover_slots)
}

fn present(shop: &Shop, resource: usize, slot: i64) -> usize {
    let Resource { count, absences, .. } = &shop.resources[resource];
    count.saturating_sub(absences.iter().filter(|it| it.0.contains(&slot)).map(|it| it.1).sum())
        as usize
}

/// Tries every order in which operations can start, and every alternative.
fn explore(shop: &Shop, state: &State, last_start: i64, best: &mut Option<Cost>) {
    let ends: Vec<_> = state.jobs.iter().map(|&(done, end)| (done > 0).then_some(end)).collect();
    let so_far = cost(shop, &ends, state.changeover_slots);
    if best.is_some_and(|best| so_far >= best) {
        return;
    }
    let mut is_whole = true;
    for (index, job) in shop.jobs.iter().enumerate() {
        let (done, _) = state.jobs[index];
        let Some(step) = job.steps.get(done) else { continue };
        is_whole = false;
        if step.after.iter().any(|&part| state.jobs[part].0 < shop.jobs[part].steps.len()) {
            continue;
        }
        let elapse =
            |end, length| if shop.has_nights { after_nights(end, length) } else { end + length };
        let rested = |job: usize| {
            let (done, end) = state.jobs[job];
            let before = &shop.jobs[job].steps[done - 1];
            elapse(end, before.elapsed_wait) + before.wait
        };
        let own = if done == 0 { job.release } else { rested(index) };
        let ready =
            step.after.iter().map(|&it| rested(it)).fold(own.max(step.release).max(0), i64::max);
        for alternative in &step.alternatives {
            let (machine, (free, family, unpinned)) =
                (&shop.machines[alternative.machine], state.machines[alternative.machine]);
            let mut next = state.clone();
            if machine.is_outside {
                let begins = |slot: i64| slot + if shop.has_nights { slot / 5 * 4 } else { 0 };
                let is_counted_from = done + 1 == job.steps.len() || step.elapsed_wait > 0;
                let reached =
                    |end: i64| if is_counted_from { begins(end - 1) + 1 } else { begins(end) };
                let end =
                    (ready + 1..).find(|&end| reached(end) >= begins(ready) + alternative.duration);
                next.jobs[index] = (done + 1, end.unwrap());
                if ready >= last_start {
                    explore(shop, &next, ready, best);
                }
                continue;
            }
            let changeover = changeover(machine, family, step.family);
            let needs = || {
                (0..shop.resources.len())
                    .filter(|it| machine.needs.contains(it) || step.needs.contains(it))
            };
            let works_in = |slot: &i64| {
                !machine.off.iter().any(|off| off.contains(slot))
                    && needs().all(|it| present(shop, it, *slot) > 0)
            };
            let has_room = |&slot: &i64| {
                needs().all(|it| {
                    state.in_use.iter().filter(|&&used| used == (it, slot)).count()
                        < present(shop, it, slot)
                })
            };
            let from = |start: i64| {
                Vec::from_iter(
                    (start..).filter(works_in).take((alternative.duration + changeover) as usize),
                )
            };
            let slots =
                (ready.max(free)..).map(from).find(|slots| slots.iter().all(has_room)).unwrap();
            if slots[0] >= last_start && !(step.is_next && unpinned >= ready) {
                let end = slots[slots.len() - 1] + 1;
                next.machines[alternative.machine] =
                    (end, step.family.or(family), if step.is_next { unpinned } else { slots[0] });
                next.changeover_slots += changeover;
                next.in_use
                    .extend(needs().flat_map(|it| slots.iter().map(move |&slot| (it, slot))));
                next.jobs[index] = (done + 1, end);
                explore(shop, &next, slots[0], best);
            }
        }
    }
    if is_whole {
        *best = Some(so_far);
    }
}

fn optimum(shop: &Shop) -> Cost {
    let machines = shop.machines.iter().map(|machine| (0, machine.family, -1)).collect();
    let held = shop.resources.iter().enumerate().flat_map(|(index, resource)| {
        resource.held.iter().cloned().flatten().map(move |slot| (index, slot))
    });
    let mut best = None;
    explore(
        shop,
        &State {
            machines,
            changeover_slots: 0,
            in_use: held.collect(),
            jobs: vec![(0, 0); shop.jobs.len()],
        },
        0,
        &mut best,
    );
    best.unwrap()
}

/// Whether the search was best down to the goal's value, was best in all, and met its bound.
fn judge(seed: u64, goal: Option<Goal>, has_real_routes: bool) -> [bool; 3] {
    let rng = &mut fastrand::Rng::with_seed(seed);
    let (jobs, most_steps) = [(2, 4), (3, 3), (4, 2)][seed as usize % 3];
    let mut shop = Shop::random(rng, 2 + seed as usize % 2, jobs, most_steps);
    if has_real_routes {
        shop = shop.with_real_routes(rng);
    }
    if let Some(goal) = goal {
        shop = shop.with_wishes(goal, rng);
    }
    let (schedule, best) = (shop.solve(), optimum(&shop));
    let ends: Vec<_> = (0..jobs).map(|job| schedule.completion(job)).collect();
    let found = cost(&shop, &ends, schedule.operations().map(|it| it.changeover).sum());
    assert_eq!(schedule.goal_value(), found.2, "seed {seed}");
    assert!(found >= best, "seed {seed}: {found:?} beats {best:?}");

    // The bound holds for all schedules, whatever else is asked of this one.
    shop.late_limit = None;
    shop.jobs.iter_mut().for_each(|job| job.is_expedited = false);
    shop.jobs.iter_mut().flat_map(|job| &mut job.steps).for_each(|step| step.is_next = false);
    assert!(schedule.goal_bound() <= goal.map_or(best, |_| optimum(&shop)).2, "seed {seed}");
    [(found.0, found.1, found.2) == (best.0, best.1, best.2), found == best, schedule.is_optimal()]
}

/// In percent of the shops.
fn verdicts(shops: u64, goal: Option<Goal>, has_real_routes: bool) -> [u64; 3] {
    let verdicts: Vec<_> = (0..shops).map(|seed| judge(seed, goal, has_real_routes)).collect();
    let shares =
        [0, 1, 2].map(|it| verdicts.iter().filter(|met| met[it]).count() as u64 * 100 / shops);
    println!("{goal:?}: percent best by the goal, best in all, and proven: {shares:?}");
    shares
}

#[test]
fn the_bound_is_never_above_the_optimum_and_the_search_nearly_always_reaches_it() {
    let [least_lateness, best_in_all, proven] = verdicts(2000, None, false);
    assert!(least_lateness >= 99 && best_in_all >= 98 && proven >= 50);
}

#[test]
fn so_it_is_for_each_goal_with_weights_expedites_pins_and_a_late_limit() {
    for goal in [Goal::MaxLateness, Goal::Tardiness, Goal::OnTime] {
        let [best_by_the_goal, best_in_all, proven] = verdicts(500, Some(goal), false);
        assert!(best_by_the_goal >= 97 && best_in_all >= 95 && proven >= 25, "{goal:?}");
    }
}

#[test]
fn so_it_is_with_assemblies_outside_work_clock_waits_and_resources_too() {
    for goal in [Goal::MaxLateness, Goal::Tardiness, Goal::OnTime] {
        let [best_by_the_goal, best_in_all, proven] = verdicts(400, Some(goal), true);
        assert!(best_by_the_goal >= 97 && best_in_all >= 95 && proven >= 20, "{goal:?}");
    }
}
