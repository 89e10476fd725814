//! Whole weeks of a flow cell whose machines run fast, run slow and break down.

mod floor;
mod planner;
mod rules;
mod week;

use std::time::Duration;

use crate::cell::{Cause, Goal, Summary};
use floor::Floor;
use planner::Planner;
use rules::Rule;
use week::{Mix, Week};

const ROUGH: Mix =
    Mix { orders_a_day: 3, error: 30, breakdowns: 4, rush_orders: 5, rush_allowance: 150 };
/// In minutes: one day of two shifts.
const LATE_LIMIT: i64 = 960;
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
fn rough_weeks_with_assemblies_and_too_few_operators_keep_every_rule() {
    for (seed, goal) in (0..).zip([Goal::MaxLateness, Goal::Tardiness, Goal::OnTime]) {
        let week =
            Week::new(seed, Mix { orders_a_day: 12, ..ROUGH }).with_assemblies_and_operators(seed);
        let mut planner = Planner::aiming_at(goal, None, LITTLE_EFFORT, false).with_operators(3);
        assert_eq!(Floor::run(&week, &mut planner).len(), 65);
    }
}

#[test]
fn the_forecast_knows_of_assemblies_and_operators() {
    let calm = Mix { error: 0, breakdowns: 0, rush_orders: 0, orders_a_day: 20, ..ROUGH };
    let week = Week { sickness: Vec::new(), ..Week::new(1, calm).with_assemblies_and_operators(1) };
    let mut planner = Planner::new(LITTLE_EFFORT, true).with_operators(3);
    let latenesses = Floor::run(&week, &mut planner);
    let ends: Vec<_> =
        week.orders.iter().zip(latenesses).map(|(order, late)| order.due + late).collect();
    assert_eq!(ends, planner.first_forecast);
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

#[test]
fn under_the_on_time_goal_a_late_limit_keeps_any_order_from_starving() {
    let week = Week::new(2, Mix { orders_a_day: 36, breakdowns: 0, error: 5, ..ROUGH });
    let worst = |late_limit| {
        let mut planner = Planner::aiming_at(Goal::OnTime, late_limit, LITTLE_EFFORT, false);
        Floor::run(&week, &mut planner).into_iter().max().unwrap()
    };
    let (free, limited) = (worst(None), worst(Some(LATE_LIMIT)));
    assert!(free > 2 * LATE_LIMIT && limited < LATE_LIMIT * 3 / 2, "{free} and {limited}");
}

type LatenessesAndRevisions = (Vec<i64>, Vec<Summary>);

/// Prints the table in `docs/performance.md`. `WEEKS` and `EFFORT_MS` change its size.
#[test]
#[ignore = "a benchmark: `benches/run weeks` runs it"]
fn simulated_weeks() {
    let setting = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let (weeks, effort) = (setting("WEEKS", 20), Duration::from_millis(setting("EFFORT_MS", 100)));
    println!(
        "| Orders a day | Rule | Worst job, min | Total tardiness, min | Late jobs | Revisions | Moves |"
    );
    for orders_a_day in [24, 30] {
        let print_row = |name: &str, run: &dyn Fn(&Week) -> LatenessesAndRevisions| {
            let mut sums = [0; 5];
            for seed in (0..weeks).map(|seed| setting("FIRST_SEED", 2000) + seed) {
                let (latenesses, revisions) = run(&Week::new(seed, Mix { orders_a_day, ..ROUGH }));
                let late = || latenesses.iter().filter(|&&minutes| minutes > 0);
                let moves = revisions.iter().filter_map(|it| it.moved_count).sum::<u32>();
                let worst = *latenesses.iter().max().unwrap();
                let figures = [
                    worst,
                    late().sum(),
                    late().count() as i64,
                    revisions.len() as i64,
                    moves.into(),
                ];
                sums.iter_mut().zip(figures).for_each(|(sum, figure)| *sum += figure);
            }
            let [worst, total, late, revisions, moves] = sums.map(|sum| sum as f64 / weeks as f64);
            println!(
                "| {orders_a_day} | {name} | {worst:.0} | {total:.0} | {late:.1} | {revisions:.0} | {moves:.0} |"
            );
        };
        for (name, goal, late_limit, keeps_first_plan) in [
            ("max-lateness", Goal::MaxLateness, None, false),
            ("tardiness", Goal::Tardiness, None, false),
            ("on-time", Goal::OnTime, None, false),
            ("on-time, with a late limit", Goal::OnTime, Some(LATE_LIMIT), false),
            ("the first plan", Goal::MaxLateness, None, true),
        ] {
            print_row(name, &|week| {
                let mut planner = Planner::aiming_at(goal, late_limit, effort, keeps_first_plan);
                (Floor::run(week, &mut planner), planner.summaries)
            });
        }
        for (name, rule) in [
            ("apparent tardiness cost", Rule::ApparentTardinessCost),
            ("earliest due date", Rule::EarliestDueDate),
            ("first come, first served", Rule::FirstComeFirstServed),
        ] {
            print_row(name, &|week| (Floor::run(week, &mut { rule }), Vec::new()));
        }
    }
}
