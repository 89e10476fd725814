//! Histories that need exact times, worked out by hand. A slot is a minute, and slot 0 starts at 0.

use std::sync::Arc;

use crate::cell::*;

const MINUTE: i64 = 60 * Time::SECOND;
const MONTH: i64 = 43_200;

struct Case {
    cell: Cell,
    now: Time,
    /// After each step of the jobs that are submitted.
    wait: i64,
    /// Each released operation's machine, slot and end.
    events: Vec<(u16, i64, i64)>,
}

impl Case {
    fn new(pacing: Pacing) -> Self {
        let machines = vec!["A".to_owned(), "B".into()];
        let shop = Shop {
            groups: vec![Group { name: "any".into(), machines: machines.clone() }],
            machines,
            ..Shop::default()
        };
        let hours = Hours { slot_micros: Some(MINUTE), ..Hours::default() };
        let cell = Cell::new(Settings::new("case".into(), shop, pacing, hours).unwrap(), Time(0));
        Self { cell, now: Time(0), wait: 0, events: Vec::new() }
    }

    /// Commits the change, and the replan that it calls for.
    fn commit(&mut self, change: Change) {
        let next = change.sending(self.now).next;
        if let Some(plan) = &next.plan {
            let released = |machine| {
                plan.released_count(machine, &self.cell.position.heads)
                    ..plan.released_count(machine, &next.position.heads)
            };
            self.events.extend(
                plan.in_order(released).map(|(machine, _, it)| {
                    (machine.0, plan.slot(it.start).0, plan.slot(it.end).0)
                }),
            );
        }
        self.cell = next;
        if let Some(command) = self.cell.own_command(self.now) {
            self.replan(command);
        }
    }

    fn replan(&mut self, command: Command) {
        let request = command.into();
        let draft = self
            .cell
            .draft(&request, self.cell.method(&request, None), self.now, self.now)
            .unwrap()
            .unwrap();
        self.commit(self.cell.adopt(&request, draft, self.now).unwrap());
    }

    fn wait_until(&mut self, minute: i64) {
        let end = Time(minute * MINUTE);
        while let Some(next) = self.cell.next_send(self.now).filter(|&next| next <= end) {
            self.now = next;
            self.commit(self.cell.unchanged());
        }
        self.now = end;
    }

    fn submit(&mut self, route: &[(&str, i64)], release: Option<Release>) {
        let step = |&(machine, slots): &(&str, i64)| Step {
            alternatives: vec![Alternative::new(machine.into(), Length::Slots(slots))],
            wait: Some(Length::Slots(self.wait)),
            ..Step::default()
        };
        let mut batch = Batch::default();
        batch.push("job", Work::routed(route.len(), Due::Slots(0)), []);
        batch.route_last(Routing {
            steps: route.iter().map(step).collect(),
            release,
            ..Routing::default()
        });
        batch.resolve(&self.cell.settings.shop).unwrap();
        self.commit(self.cell.apply(&Command::Submit(Arc::new(batch)).into(), self.now).unwrap());
    }

    fn set_downtime_of_a(&mut self, minutes: Option<(i64, i64)>) {
        let downtime = minutes.map(|(start, end)| Downtime {
            id: String::new(),
            machine: "A".into(),
            times: Time(start * MINUTE)..Time(end * MINUTE),
            reason: String::new(),
        });
        let update = Update { downtime: Some(Vec::from_iter(downtime)), ..Update::default() };
        self.update(update);
    }

    fn update(&mut self, update: Update) {
        let request = Command::UpdateSettings(Box::new(update)).into();
        self.commit(self.cell.apply(&request, self.now).unwrap());
    }

    fn report(&mut self, machine: u16, outcome: Outcome) {
        let (machine, heads) = (Machine(machine), &self.cell.position.heads);
        let report = Report::new(machine, heads[machine], outcome);
        match outcome {
            Outcome::Done => {
                self.commit(self.cell.apply(&Command::Report(report).into(), self.now).unwrap())
            }
            _ => self.replan(Command::Report(report)),
        }
    }
}

#[test]
fn downtime_holds_up_a_running_operation_even_with_nothing_else_to_plan() {
    let mut case = Case::new(Pacing::Clock);
    case.submit(&[("A", 100)], None);
    case.wait_until(10);
    case.set_downtime_of_a(Some((10, 50)));
    case.wait_until(60);
    case.submit(&[("A", 1)], None);
    case.wait_until(200);
    assert_eq!(case.events, [(0, 0, 100), (0, 140, 141)]);
}

#[test]
fn downtime_that_is_removed_holds_up_nothing_whether_or_not_the_operation_was_reported() {
    for is_reported in [false, true] {
        let mut case = Case::new(Pacing::Clock);
        case.submit(&[("A", 10), ("B", 1)], None);
        case.wait_until(3);
        case.set_downtime_of_a(Some((3, MONTH)));
        if is_reported {
            case.report(0, Outcome::Done);
        }
        case.wait_until(20);
        case.set_downtime_of_a(None);
        case.wait_until(100);
        // Unreported, it has 7 slots of work left.
        let start = if is_reported { 20 } else { 27 };
        assert_eq!(case.events, [(0, 0, 10), (1, start, start + 1)]);
    }
}

#[test]
fn a_part_whose_machine_breaks_down_in_its_last_slot_goes_no_further() {
    for (is_short_form, is_replanned_first) in [(false, false), (true, false), (true, true)] {
        let mut case = Case::new(Pacing::Clock);
        if is_short_form {
            let mut batch = Batch::default();
            batch.push(
                "job",
                Work { first_machine: Machine(0), operation_count: 2, due: Due::Never },
                [],
            );
            case.commit(
                case.cell.apply(&Command::Submit(Arc::new(batch)).into(), case.now).unwrap(),
            );
        } else {
            case.submit(&[("A", 1), ("B", 1)], None);
        }
        case.now = Time(MINUTE / 2);
        if is_replanned_first {
            case.replan(Command::Reschedule(Cause::CellUpdate));
        }
        case.set_downtime_of_a(Some((0, 60)));
        case.wait_until(30);
        case.set_downtime_of_a(Some((0, 70)));
        case.wait_until(100);
        assert_eq!(case.events, [(0, 0, 1), (1, 71, 72)]);
    }
}

#[test]
fn a_handshake_cell_goes_on_without_a_machine_that_breaks_down_when_it_is_overdue() {
    let mut case = Case::new(Pacing::Handshake);
    case.submit(&[("A", 1), ("B", 1)], None);
    case.submit(&[("B", 1)], None);
    case.wait_until(3);
    assert_eq!(case.events, [(0, 0, 1)]);
    case.set_downtime_of_a(Some((3, 60)));
    case.report(1, Outcome::Done);
    assert_eq!(case.events, [(0, 0, 1), (1, 1, 2)]);
    let plan = case.cell.plan.unwrap();
    assert_eq!(plan.slot_start(plan.end() + -1), Some(Time(61 * MINUTE)));
}

#[test]
fn a_new_slot_length_does_not_make_an_overdue_job_on_time() {
    let mut case = Case::new(Pacing::Handshake);
    case.submit(&[("A", 1), ("B", 1)], None);
    case.wait_until(90);
    case.update(Update { slot_micros: Some(Some(2 * MINUTE)), ..Update::default() });
    let forecast = case.cell.forecast(&DispatchLog::default(), case.now).unwrap();
    assert!(forecast.worst_delay > Some(90 * MINUTE));
}

#[test]
fn a_part_rests_in_full_after_an_operation_that_downtime_held_up() {
    let mut case = Case { wait: 15, ..Case::new(Pacing::Clock) };
    case.submit(&[("A", 10), ("B", 1)], None);
    case.wait_until(3);
    case.set_downtime_of_a(Some((3, 20)));
    case.wait_until(27);
    case.report(0, Outcome::Done);
    case.wait_until(28);
    case.set_downtime_of_a(None);
    case.wait_until(100);
    assert_eq!(case.events, [(0, 0, 10), (1, 42, 43)]);
}

#[test]
fn an_operation_that_comes_back_from_a_broken_machine_goes_to_another_at_once() {
    let mut case = Case::new(Pacing::Handshake);
    case.submit(&[("any", 10)], None);
    case.wait_until(3);
    case.set_downtime_of_a(Some((3, MONTH)));
    case.report(0, Outcome::Retry);
    assert_eq!(case.events, [(0, 0, 10), (1, 10, 20)]);
}

#[test]
fn a_handshake_cell_that_falls_behind_into_off_time_lets_its_other_machines_go_on() {
    let mut case = Case::new(Pacing::Handshake);
    case.set_downtime_of_a(Some((20, MONTH)));
    case.submit(&[("B", 10), ("any", 5)], None);
    case.wait_until(21);
    case.report(1, Outcome::Done);
    assert_eq!(case.events, [(1, 0, 10), (1, 10, 15)]);
    assert_eq!(case.cell.plan.unwrap().summary.cause, Cause::Delay);
}

#[test]
fn frequent_replans_do_not_put_off_a_release_for_ever() {
    let mut case = Case::new(Pacing::Clock);
    case.submit(&[("A", 1)], Some(Release::Slots(3)));
    for third in 1..=9 {
        assert_eq!(case.events, []);
        case.now = Time(third * MINUTE / 3);
        case.replan(Command::Reschedule(Cause::CellUpdate));
    }
    assert_eq!(case.events, [(0, 3, 4)]);
}

#[test]
fn work_that_has_long_ended_sends_nothing_to_the_search() {
    let mut case = Case::new(Pacing::Clock);
    case.submit(&[("A", 10)], None);
    assert!(
        case.cell.may_need_search(Time(5 * MINUTE))
            && !case.cell.may_need_search(Time(10 * MINUTE))
    );
}

#[test]
fn an_operation_keeps_its_time_while_an_exact_flow_plan_waits_for_it() {
    let mut case = Case::new(Pacing::Flow);
    for second in [0, 10, 20] {
        case.now = Time(second * Time::SECOND);
        let mut batch = Batch::default();
        let work = Work { first_machine: Machine(0), operation_count: 3, due: Due::Slots(3) };
        batch.push("job", work, []);
        case.commit(case.cell.apply(&Command::Submit(Arc::new(batch)).into(), case.now).unwrap());
        assert_eq!(case.cell.work_left(Machine(0), case.now), Some(MINUTE - case.now.0));
    }
    case.set_downtime_of_a(Some((MONTH, MONTH + 1)));
    assert_eq!(case.cell.work_left(Machine(0), Time(30 * Time::SECOND)), Some(MINUTE / 2));
}

#[test]
fn a_step_of_the_clock_never_shortens_a_rest() {
    // Minutes: the step comes at 30, and the rest began at 10. Then, when the part goes on.
    for (step, expected) in [(-5, 130), (-2000, -1870), (60, 190)] {
        let mut case = Case { wait: 120, ..Case::new(Pacing::Flow) };
        case.submit(&[("A", 10), ("B", 1)], None);
        case.wait_until(10);
        case.report(0, Outcome::Done);
        case.now = Time((30 + step) * MINUTE);
        case.cell.clock_stepped(step * MINUTE, case.now);
        case.commit(case.cell.unchanged());
        assert_eq!(case.cell.next_send(case.now), Some(Time(expected * MINUTE)), "{step}");
    }
}

#[test]
fn reviews_all_but_stop_while_nothing_happens() {
    let day_shift = vec![Shift { days: (0..7).collect(), start: 0, end: 60 }];
    let own = |machine: &str| MachineShifts { machine: machine.into(), shifts: day_shift.clone() };
    for (hours, most) in [
        (Update { shifts: Some(day_shift.clone()), ..Update::default() }, 1),
        (Update { machine_shifts: Some(vec![own("A"), own("B")]), ..Update::default() }, 5),
        (Update::default(), 100),
    ] {
        let mut case = Case::new(Pacing::Flow);
        case.update(hours);
        // A never reports, so B waits for the part all night.
        case.submit(&[("A", 10), ("B", 10)], None);
        let mut reviews = Reviews::default();
        let mut count = |minutes: std::ops::Range<i64>| {
            let looks = (minutes.start * 6..minutes.end * 6).map(|look| Time(look * MINUTE / 6));
            looks.filter(|&now| reviews.start(&case.cell, now).is_some()).count()
        };
        let (by_day, by_night) = (count(0..60), count(60..780));
        assert!(by_day > 10 && by_night <= most, "{by_day} by day and {by_night} by night");
    }
}
