use std::sync::Arc;

use super::*;

const MINUTE: i64 = 60 * Time::SECOND;

fn at(text: &str) -> Time {
    Time::of(text.parse().unwrap())
}

fn hours(zone: &str, slot_minutes: i64, shifts: &[(&[u8], u16, u16)], closed: &[&str]) -> Hours {
    let shift = |&(days, start, end): &(&[u8], u16, u16)| Shift {
        days: days.to_vec(),
        start: start * 60,
        end: end * 60,
    };
    Hours {
        slot_micros: Some(slot_minutes * MINUTE),
        time_zone: zone.into(),
        shifts: shifts.iter().map(shift).collect(),
        closed_dates: closed.iter().map(|date| date.parse().unwrap()).collect(),
        ..Hours::default()
    }
}

fn timeline(hours: &Hours, from: Time) -> Timeline {
    Timeline::starting(Arc::new(Calendar::new(hours).unwrap().unwrap()), from)
}

#[test]
fn a_night_shift_is_an_hour_shorter_in_spring_and_longer_in_autumn() {
    let saturday_night = hours("Europe/Berlin", 60, &[(&[5], 22, 6)], &[]);
    for (from, monday, slots) in [
        ("2027-03-27T00:00Z", "2027-03-29T00:00Z", 7),
        ("2027-10-30T00:00Z", "2027-11-01T00:00Z", 9),
        ("2027-06-05T00:00Z", "2027-06-07T00:00Z", 8),
    ] {
        assert_eq!(timeline(&saturday_night, at(from)).ruler().slots_by(at(monday)), slots);
    }
}

#[test]
fn a_closed_date_takes_its_day_and_the_shift_that_starts_on_it() {
    let nights = hours("UTC", 60, &[(&[0, 1, 2, 3, 4], 22, 6)], &["2027-01-05"]);
    let timeline = timeline(&nights, at("2027-01-04T12:00Z"));
    let starts = [0, 1, 2].map(|slot| timeline.ruler().slot_start(slot));
    assert_eq!(starts, ["2027-01-04T22:00Z", "2027-01-04T23:00Z", "2027-01-06T22:00Z"].map(at));
}

#[test]
fn far_and_past_times_round_down() {
    let start = at("2027-01-04T08:00Z");
    let always = timeline(&hours("UTC", 10, &[], &[]), start);
    let slots =
        [-11, -10, -1, 0, 9, 10].map(|minutes| always.ruler().slots_by(start + minutes * MINUTE));
    assert_eq!(slots, [-2, -1, -1, 0, 0, 1]);

    // Daylight saving never touches these shifts, so every week has 40 slots.
    let days = timeline(&hours("America/New_York", 60, &[(&[0, 1, 2, 3, 4], 8, 16)], &[]), start);
    for weeks in [-5000, -1, 1, 400_000] {
        assert_eq!(days.ruler().slots_by(start + weeks * 7 * 1440 * MINUTE), weeks * 40);
    }
    let (first, last) =
        (Time(-62_135_596_800 * Time::SECOND), Time(253_402_300_799 * Time::SECOND));
    assert!(days.ruler().slots_by(first) < -4_000_000);
    assert!(days.ruler().slots_by(last) > 16_000_000);
    assert!(days.ruler().slot_start(1 << 30) > last);
}

#[test]
fn a_slot_that_summer_time_squeezes_out_is_lost_every_year_for_ever() {
    let start = at("2027-01-04T00:00Z");
    let nights = timeline(&hours("Europe/Berlin", 480, &[(&[5], 22, 6)], &[]), start);
    for year in [2028, 2499, 2500, 2501, 9000] {
        let monday =
            jiff::civil::date(year, 1, 1).nth_weekday(1, jiff::civil::Weekday::Monday).unwrap();
        let time = at(&format!("{monday}T00:00Z"));
        let slots = (time - start) / (7 * 1440 * MINUTE) - i64::from(year - 2027);
        assert_eq!(nights.ruler().slots_by(time), slots);
        assert!(
            (nights.ruler().slot_end(slots - 1)..nights.ruler().slot_start(slots)).contains(&time)
        );
    }
}

/// Asks the zone about each quarter of an hour, with none of the calendar's arithmetic.
fn slot_starts_by_walking(hours: &Hours, from: Time, days: i64) -> Vec<Time> {
    let zone = TimeZone::get(&hours.time_zone).unwrap();
    let (mut starts, mut run_start) = (Vec::new(), from);
    let mut latest = jiff::civil::DateTime::MIN;
    for time in (0..days * 96).map(|quarter| from + quarter * 15 * MINUTE) {
        // A repeated hour continues whatever was going on when the clock went back.
        latest = latest.max(zone.to_datetime(time.timestamp()));
        let minute = latest.hour() as u16 * 60 + latest.minute() as u16;
        let runs = |shift: &Shift, date: Date| {
            shift.days.contains(&(date.weekday().to_monday_zero_offset() as u8))
                && !hours.closed_dates.contains(&date)
        };
        let covers = |shift: &Shift| {
            let overnight = shift.end <= shift.start;
            (runs(shift, latest.date())
                && minute >= shift.start
                && (overnight || minute < shift.end))
                || (overnight
                    && minute < shift.end
                    && runs(shift, latest.date().yesterday().unwrap()))
        };
        let open = hours.shifts.is_empty() || hours.shifts.iter().any(covers);
        let next = time + 15 * MINUTE;
        let is_in = |dated: &[Range<DateTime>]| dated.iter().any(|times| times.contains(&latest));
        let is_regular = open && !hours.closed_dates.contains(&latest.date());
        if !(is_regular || is_in(&hours.extra_hours)) || is_in(&hours.closed_hours) {
            run_start = next;
        } else if next - run_start == hours.slot_micros.unwrap() {
            starts.push(std::mem::replace(&mut run_start, next));
        }
    }
    starts
}

#[test]
fn agrees_with_walking_the_clock_through_both_changes() {
    let mut rng = fastrand::Rng::with_seed(3);
    let zones = ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "America/Havana"];
    for round in 0..60 {
        let mut hours = hours(zones[round % 4], 15 * rng.i64(1..6), &[], &[]);
        for _ in 0..rng.usize(..4) {
            let days = (0..7).filter(|&day| day == 6 || rng.u8(..4) > 0).collect();
            let start = rng.u16(..48) * 30;
            hours.shifts.push(Shift { days, start, end: (start + rng.u16(4..=48) * 30) % 1440 });
        }
        let from = at(["2017-09-01T00:00Z", "2025-09-01T00:00Z", "2040-09-01T00:00Z"][round % 3]);
        let from = from + rng.i64(..).rem_euclid(96) * 15 * MINUTE;
        for _ in 0..rng.usize(..20) {
            let time = from + rng.i64(0..230) * 1440 * MINUTE;
            hours.closed_dates.push(TimeZone::UTC.to_datetime(time.timestamp()).date());
        }
        // Longer slots would show where the weeks are cut, which the walk knows nothing of.
        for index in 0..if hours.slot_micros == Some(15 * MINUTE) { 30 } else { 0 } {
            let start = from + rng.i64(0..230 * 96) * 15 * MINUTE;
            let end = start + (rng.i64(1..12) << rng.u32(..8)) * 15 * MINUTE;
            let [start, end] = [start, end].map(|it| TimeZone::UTC.to_datetime(it.timestamp()));
            [&mut hours.extra_hours, &mut hours.closed_hours][index % 3 / 2].push(start..end);
        }

        let timeline = timeline(&hours, from);
        let mut ruler = timeline.ruler();
        let starts = slot_starts_by_walking(&hours, from, 230);
        assert!(starts.len() > 20);
        for (slot, &start) in (0..).zip(&starts) {
            let end = start + hours.slot_micros.unwrap();
            assert_eq!(ruler.slot_start(slot), start, "slot {slot} of {hours:?}");
            assert_eq!([ruler.slots_by(end + -1), ruler.slots_by(end)], [slot, slot + 1]);
        }
    }
}

#[test]
fn a_closure_of_decades_is_passed_over_from_either_side() {
    let mut days = hours("Europe/Berlin", 60, &[(&[0, 1, 2, 3, 4], 8, 16)], &[]);
    days.closed_hours
        .push("2027-01-04T10:00".parse().unwrap().."2099-06-03T12:00".parse().unwrap());
    let timeline = timeline(&days, at("2027-01-04T07:00Z"));
    let starts = [1, 2, 6].map(|slot| timeline.ruler().slot_start(slot));
    assert_eq!(starts, ["2027-01-04T08:00Z", "2099-06-03T10:00Z", "2099-06-04T06:00Z"].map(at));
    let times = ["2027-01-10T00:00Z", "2060-01-01T00:00Z", "2099-06-03T11:00Z"];
    assert_eq!(times.map(|time| timeline.ruler().slots_by(at(time))), [2, 2, 3]);
}
