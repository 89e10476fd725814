use super::*;
use crate::present::words;

#[test]
fn a_placeholder_for_no_date_is_stock_work_with_a_note() {
    for placeholder in [
        "01.01.1753",
        "1753-01-01 00:00:00.000",
        "1/1/1900 12:00:00 AM",
        "30.12.1899",
        "00.01.1900",
        "1970-01-01T00:00:00Z",
        "12/31/1969 19:00",
        "0001-01-01T00:00:00",
        "1/1/0001",
        "01-JAN-00",
        "01.01.70",
        "30.12.99",
        "<NA>",
        "00000000",
        "00.00.0000",
        "0000-00-00 00:00:00",
        "00/00/00",
        "00:00:00",
        "19000101",
        "00010101",
        "NULL",
        "\\N",
        ".  .",
    ] {
        let (found, notes) = dues(with_dues(&["2027-03-31", placeholder, placeholder]), &options());
        assert_eq!(found[1..], [Due::Never; 2], "{placeholder}");
        let note =
            format!("taken for no due date, and so for stock work: rows 3 to 4 {placeholder:?}");
        assert_eq!(notes, [note]);
    }
    let file = read_text("id,machine,duration,due,release\nx,a,1,5,1900-01-01\nx,b,1,NULL,");
    assert_eq!((file.batch.work()[0].due, file.batch.release(0)), (Due::Slots(5), None));
    assert!(has_note(&file, "taken for no release: row 2"));
}

#[test]
fn what_only_resembles_a_placeholder_keeps_its_date() {
    let slots = |texts: &[&str]| dues(with_dues(texts), &options());
    assert_eq!(slots(&["0", "0.00", "1900"]), ([0, 0, 1900].map(Due::Slots).into(), vec![]));
    assert_eq!(slots(&["000000", "000012"]).0, [0, 12].map(Due::Slots));
    assert_eq!(slots(&["2000-01-01"]).0, [at("2000-01-01T23:00Z")]);
    let large = "id,first_machine,operations,due\nx,A,20000000,19700101";
    assert_eq!(dues(large, &options()).0, [Due::Slots(19_700_101)]);
    for text in ["TBD", "asap", "00.13.2027", "Plan 0"] {
        assert!(error(with_dues(&[text])).contains("not a number of slots or a date"), "{text}");
    }
}

#[test]
fn a_week_ends_with_its_sunday_and_needs_its_year() {
    let weeks =
        ["2027-W09", "2027W09", "2027-W09-7", "KW 9/2027", "KW09.27", "9. KW 2027", "Week 9, 2027"];
    assert_eq!(dues(with_dues(&weeks), &options()), (vec![at("2027-03-07T23:00Z"); 7], vec![]));
    assert_eq!(dues(with_dues(&["2026-W53"]), &options()).0, [at("2027-01-03T23:00Z")]);
    assert_eq!(parse_release("2027-W09", None, &options().zone), Ok(at("2027-02-28T23:00Z")));
    for (text, problem) in [
        ("KW 9", "a week with no year"),
        ("W09", "a week with no year"),
        ("09.2027", "a week or a month"),
        ("2027-09", "a week or a month"),
        ("2027-W53", "no such week"),
    ] {
        assert!(error(with_dues(&[text])).contains(problem), "{text}");
    }
}

#[test]
fn numbers_that_may_be_dates_get_a_note() {
    for (texts, note) in [
        (["202709", ""], "if it is a week"),
        (["270301", "2027-03-20"], "other rows have dates"),
        (["0", "2027-03-20"], "other rows have dates"),
    ] {
        let notes = dues(with_dues(&texts), &options()).1;
        assert!(notes.len() == 1 && notes[0].contains(note), "{notes:?}");
    }
    assert_eq!(dues(with_dues(&["40", "2027-03-20"]), &options()).1, [""; 0]);
}

#[test]
fn a_range_of_times_is_not_an_offset() {
    for range in [
        "31.03.2027 14:00 - 16:00",
        "31.03.2027 15:00-06:00",
        "2027-03-31 22:00-06:00",
        "2027-03-31 08:00-10:00",
        "2027-03-31 08:00 - 10:00",
        "2027-03-31T14:00-16:00",
        "2027-03-31 08:00:00-10:00:00",
        "3/31/2027 8:00 AM - 11:00 AM",
        "31.03.2027 14:00 Uhr bis 16:00 Uhr",
        "31.03.2027 14:00–16:00",
    ] {
        let message = error(with_dues(&[range]));
        assert!(message.contains(range) && message.contains("range of times"), "{message}");
    }
    assert!(error(with_dues(&["2027-03-31T14:00+20:00"])).contains("not a number"));
    let offsets = [
        "2027-03-31T08:00-10:00",
        "2027-03-31 08:00:00-10",
        "2027-03-31 13:00-05:00",
        "3/31/2027 8:00:00 AM -10:00",
        "20270331T180000Z",
        "2027-03-31T20:00+02:00[Europe/Berlin]",
    ];
    assert_eq!(dues(with_dues(&offsets), &options()).0, [at("2027-03-31T18:00Z"); 6]);
    let zone = TimeZone::get("America/New_York").unwrap();
    assert_eq!(parse_due("2027-01-31 04:00-05:00", None, &zone), Ok(at("2027-01-31T09:00Z")));
}

#[test]
fn midnight_gets_its_note_in_every_spelling() {
    for midnight in [
        "3/15/2027 12:00:00 AM",
        "3/15/27 12:00 a.m.",
        "March 15, 2027 0:00",
        "15.03.2027 00:00 Uhr",
        "2027-03-15T00:00:00.000+01:00",
    ] {
        let (found, notes) = dues(with_dues(&[midnight]), &options());
        assert_eq!(found, [at("2027-03-14T23:00Z")]);
        assert!(notes.iter().any(|note| note.contains("start of that day")), "{midnight}");
    }
    assert_eq!(dues(with_dues(&["3/15/2027 12:00 PM", "2027-03-15 24:00"]), &options()).1, [""; 0]);
}

#[test]
fn a_minus_may_trail_and_digits_beyond_the_fifteenth_are_noise() {
    let texts = ["3-", "1.200,00-", "7.000000000000001", "6,9999999999999991"];
    assert_eq!(dues(with_dues(&texts), &options()).0, [-3, -1200, 7, 7].map(Due::Slots));
    assert!(error(with_dues(&["7.00000000000001"])).contains("not a whole number"));
    assert!(error("id,machine,duration\nx,a,3-").contains("must not be negative"));
}

#[test]
fn a_flag_settles_a_doubtful_decimal_mark() {
    let file = "id;first_machine;operations;due\nx;A;4,000;1.200\n";
    assert!(error(file).contains("--decimal-mark"));
    let with = |mark, text: &str| {
        read(text.as_bytes(), &Options { decimal_mark: Some(mark), ..options() })
    };
    let work = with(DecimalMark::Comma, file).unwrap().batch.work()[0];
    assert_eq!((work.operation_count, work.due), (4, Due::Slots(1200)));
    let work =
        with(DecimalMark::Point, &file.replace("1.200", "13.02.2027")).unwrap().batch.work()[0];
    assert_eq!((work.operation_count, work.due), (4000, at("2027-02-13T23:00Z")));

    let doubtful = "id;machine;duration (min)\nx;a;1.200";
    assert!(has_note(&read_text(doubtful), "--decimal-mark comma: row 2 \"1.200\""));
    assert!(error(format!("{doubtful}\nx;a;90,5")).contains("row 2, column duration"));

    let times = "id;machine;duration (min)\nx;a;1,500\nx;a;1.500\nx;a;1.000,5";
    let file = with(DecimalMark::Comma, times).unwrap();
    assert_eq!(
        routes(&file),
        [[90, 90_000, 60_030].map(|it| [("a", Length::Micros(it * Time::SECOND))])]
    );
    let contrary = with(DecimalMark::Point, times).unwrap_err().to_string();
    assert!(contrary.contains("row 4") && contrary.contains("another decimal mark"), "{contrary}");
}

#[test]
fn every_exported_time_reads_back_on_the_night_that_the_clocks_go_back() {
    let (Due::Time(start), zone) = (at("2027-10-30T23:00Z"), options().zone) else {
        unreachable!()
    };
    let times: Vec<_> = (0..8).map(|half| Time(start.0 + half * 1800 * Time::SECOND)).collect();
    let texts: Vec<_> = times.iter().map(|&time| words::local(time, &zone)).collect();
    assert_eq!(texts[1..3], ["2027-10-31 01:30:00", "2027-10-31 02:00:00+02:00"]);
    let read_back =
        dues(with_dues(&texts.iter().map(String::as_str).collect::<Vec<_>>()), &options());
    assert_eq!(read_back.0, times.into_iter().map(Due::Time).collect::<Vec<_>>());
}
