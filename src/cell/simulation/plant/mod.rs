//! Whole weeks of a flow cell whose machines run fast, run slow and break down.

mod floor;
mod planner;
mod rules;
mod week;

use std::time::Duration;

use crate::cell::Cause;
use floor::Floor;
use planner::Planner;
use rules::Rule;
use week::{Mix, Week};

const ROUGH: Mix =
    Mix { orders_a_day: 3, error: 30, breakdowns: 4, rush_orders: 5, rush_allowance: 150 };
const LITTLE_EFFORT: Duration = Duration::from_millis(1);

#[test]
fn rough_weeks_keep_every_rule_of_the_floor_with_few_revisions() {
    let (mut operations, mut drifts) = (0, 0);
    for seed in 0..4 {
        let (week, mut planner) = (
            Week::new(seed, Mix { rush_allowance: 80, ..ROUGH }),
            Planner::new(LITTLE_EFFORT, false),
        );
        Floor::run(&week, &mut planner);
        assert!(planner.has_seen_an_overdue_job);
        operations += week.orders.iter().map(|order| order.tasks.len()).sum::<usize>();
        for summary in planner.summaries.iter().filter(|summary| summary.cause == Cause::Drift) {
            assert!(summary.moved_count > Some(0), "a revision changed nothing");
            drifts += 1;
        }
    }
    assert!(drifts > 0 && drifts < operations / 3, "{drifts} revisions for {operations} reports");
}

#[test]
fn a_week_that_goes_to_plan_has_one_revision_and_ends_as_first_forecast() {
    let week =
        Week::new(1, Mix { error: 0, breakdowns: 0, rush_orders: 0, orders_a_day: 8, ..ROUGH });
    let mut planner = Planner::new(LITTLE_EFFORT, false);
    let latenesses = Floor::run(&week, &mut planner);
    let ends: Vec<_> =
        week.orders.iter().zip(latenesses).map(|(order, late)| order.due + late).collect();
    assert_eq!((planner.summaries.len(), ends), (1, planner.first_forecast));
}

/// Prints the table in `docs/performance.md`. `WEEKS` and `EFFORT_MS` change its size.
#[test]
#[ignore = "a benchmark: `benches/run weeks` runs it"]
fn simulated_weeks() {
    let setting = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let (weeks, effort) = (setting("WEEKS", 20), Duration::from_millis(setting("EFFORT_MS", 100)));
    println!(
        "| Orders a day | Policy | Worst job, min | Total tardiness, min | Late jobs | Weeks lost to taktd, by each | Revisions | Moves |"
    );
    for orders_a_day in [24, 30] {
        let mut rows = [const { Vec::new() }; 4];
        for week in (0..weeks).map(|seed| {
            Week::new(setting("FIRST_SEED", 1000) + seed, Mix { orders_a_day, ..ROUGH })
        }) {
            for (policy, row) in rows.iter_mut().enumerate() {
                let mut planner = Planner::new(effort, policy == 1);
                let latenesses = match policy {
                    0 | 1 => Floor::run(&week, &mut planner),
                    2 => Floor::run(&week, &mut Rule::EarliestDueDate),
                    _ => Floor::run(&week, &mut Rule::FirstComeFirstServed),
                };
                let late = || latenesses.iter().filter(|&&minutes| minutes > 0);
                let moves = planner.summaries.iter().filter_map(|it| it.moved_count).sum::<u32>();
                let worst = *latenesses.iter().max().unwrap();
                row.push([
                    worst,
                    late().sum(),
                    late().count() as i64,
                    planner.summaries.len() as i64,
                    moves.into(),
                ]);
            }
        }
        for (name, row) in
            ["taktd", "the first plan", "earliest due date", "first come, first served"]
                .iter()
                .zip(&rows)
        {
            let mean = |figure: usize| {
                row.iter().map(|week| week[figure]).sum::<i64>() as f64 / weeks as f64
            };
            let lost = |figure: usize| {
                row.iter().zip(&rows[0]).filter(|(it, own)| it[figure] > own[figure]).count()
            };
            let ([worst, total, late, revisions, moves], lost) =
                ([0, 1, 2, 3, 4].map(mean), [lost(0), lost(1)]);
            println!(
                "| {orders_a_day} | {name} | {worst:.0} | {total:.0} | {late:.1} | {}, {} | {revisions:.0} | {moves:.0} |",
                lost[0], lost[1]
            );
        }
    }
}
