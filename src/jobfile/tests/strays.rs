use proptest::collection::vec;
use proptest::prelude::*;
use rust_xlsxwriter::{Format, Workbook};

use super::*;

const HEADER: &str = "id,first_machine,operations,due,colour";
const ORDERS: [&str; 3] = ["WO-1,A,2,4,red", "WO-2,A,3,6,red", "WO-3,B,4,5,blue"];

/// The orders, with a row before the one at `position`.
fn with_row(position: usize, row: &str) -> String {
    let mut rows = ORDERS.to_vec();
    rows.insert(position, row);
    format!("{HEADER}\n{}", rows.join("\n"))
}

#[test]
fn what_is_plainly_no_order_is_left_out_and_listed() {
    let clean = read_text(&with_row(0, ""));
    for (position, row, kind) in [
        (0, "-----,--+--,===,---", "a rule"),
        (0, ",,count,slots", "part of the header"),
        (0, "Auftrag,Maschine,Vorgänge,Termin,Farbe", "part of the header"),
        (0, "varchar(20),char(1),int,datetime,text", "part of the header"),
        (2, HEADER, "a repeat"),
        (2, "Total,A,5,", "a total"),
        (2, "Summe A,A,5", "a total"),
        (2, ",A Ergebnis,5", "a total"),
        (2, ",,5,,red Total", "a total"),
        (2, "*,A,5", "a total"),
        (3, "Grand Total:,,9,15", "a total"),
        (3, "Sub-total,,99", "a total"),
        (3, ",,9", "a total"),
        (2, "NULL,A,5,NULL", "a total"),
        (2, ",,5,05.03.2027 Ergebnis", "a total"),
        (0, "Confirmed (2),,5", "a heading"),
        (0, "Confirmed (3)", "a heading"),
        (0, "Week 9", "a heading"),
        (0, "-,-,h,-", "part of the header"),
        (1, "Order WO-2", "a heading"),
        (2, "first_machine 2", "a heading"),
        (1, "Customer:,Acme", "a heading"),
        (1, "Rush orders", "a heading"),
        (2, ",B", "a heading"),
        (2, "15.03.2027", "a heading"),
        (3, "Page 1 of 1", "a heading"),
        (3, "(3 rows affected)", "a count"),
        (3, "3 Datensätze ausgewählt.", "a count"),
        (3, "Count,3", "a count"),
    ] {
        let file = read(with_row(position, row).as_bytes(), &options())
            .unwrap_or_else(|it| panic!("{it}"));
        assert_eq!(file.batch, clean.batch, "{row}");
        let is_listed = |note: &String| {
            note.contains(kind) && note.contains(&format!(": row {}", position + 2))
        };
        assert!(file.notes.len() == 1 && is_listed(&file.notes[0]), "{row}: {:?}", file.notes);
    }
    assert!(has_note(&read_text(&with_row(3, "(1,204 rows)")), "counts 1204 rows, and only 3"));
}

#[test]
fn what_could_be_an_order_is_read_or_refused() {
    for (position, row) in [
        (2, "Total,A,7,"),
        (2, "Total,A,5,6"),
        (2, "Total Oil,A,5,"),
        (2, "Total Oil,,5,6"),
        (2, "WO-9,,7,,Total"),
        (1, "WO-9"),
        (1, ",,,,WO-9 urgent"),
        (1, "WO-9,NULL,2,4"),
        (2, "NULL,A,7,NULL"),
        (1, "Order 12"),
        (1, "WO-9,,2"),
        (1, "WO-9,A"),
        (1, ",A,2"),
        (1, ",,7"),
        (1, ",,,9"),
        (1, "Bracket (2),,5"),
        (2, "Bracket (2)"),
        (0, "lid,A,two,soon"),
        (0, ",,,soon"),
        (2, "id,operations,first_machine,due,colour"),
    ] {
        let message = error(with_row(position, row));
        assert!(message.contains(&format!("row {},", position + 2)), "{row}: {message}");
    }
    assert!(
        error(format!("{HEADER}\nlid,A,2,4\ncap\nleg,B,1,1"))
            .contains("could be a heading or an order")
    );
    assert!(error(format!("WO-0,A,1,1\n{}", with_row(0, ""))).contains("stands above the header"));
    for row in [
        "Total,A,7,9",
        "Total Oil,A,5,9",
        "Total Oil,A,7,",
        "SUM-1,A,3,",
        "Week 9,A,5,",
        "x,A,5,,Total",
    ] {
        let file = read_text(&with_row(2, row));
        assert_eq!(file.batch.job_id(2), row.split(',').next().unwrap());
        assert_eq!(has_note(&file, "named like a total"), row.starts_with("Total,"));
    }
}

#[test]
fn a_printed_list_of_routes_is_read_through_its_pages() {
    let page = |number: u32, rows: &str| {
        format!(
            "01.03.2027   Open orders   {number}\n--------\n|Order |Work centre|Run time|Due|\n|      |           |min     |   |\n|--------|\n{rows}--------\n"
        )
    };
    let text = page(1, "|WO-1|\n|WO-1|saw|30|9|\n|WO-1|mill|1,5|9|\n|WO-1 Total||31,5||\n")
        + &page(2, "|WO-2|saw|10||\n|WO-2|Total|10||\n|**||41,5||\n");
    let file = read_text(&text);
    let mill = Length::Micros(90 * Time::SECOND);
    assert_eq!(
        routes(&file),
        [vec![vec![("saw", minutes(30))], vec![("mill", mill)]], vec![vec![("saw", minutes(10))]]]
    );
    assert!(
        has_note(
            &file,
            "left out as a total: row 9 \"WO-1 Total\", row 17 \"WO-2\", row 18 \"**\""
        ),
        "{:?}",
        file.notes
    );
}

#[test]
fn a_header_over_two_rows_names_its_columns_with_both() {
    let mut workbook = Workbook::new();
    let (sheet, plain) = (workbook.add_worksheet(), Format::new());
    for (column, name) in (0..).zip(["id", "first_machine", "operations"]) {
        sheet.merge_range(0, column, 1, column, name, &plain).unwrap();
    }
    sheet
        .merge_range(0, 3, 0, 4, "Due", &plain)
        .unwrap()
        .merge_range(0, 5, 0, 6, "paint", &plain)
        .unwrap();
    sheet.write_row(1, 3, ["Date", "Time", "colour", "gloss"]).unwrap();
    sheet.merge_range(2, 0, 2, 6, "Line 7", &plain).unwrap();
    sheet.write_row(3, 0, ["lid", "A", "2", "2027-03-21", "08:00", "red", "matt"]).unwrap();
    let file = read(workbook.save_to_buffer().unwrap().as_slice(), &options()).unwrap();
    assert_eq!((file.batch.work().len(), file.batch.work()[0].due), (1, at("2027-03-21T07:00Z")));
    assert_eq!(
        file.batch.attributes(0).collect::<Vec<_>>(),
        [("paint colour", "red"), ("paint gloss", "matt")]
    );

    for header in [
        "Work,Work,Time,\norder,centre,Setup,Run\n,,min,min",
        "Order,Machine,Time,\n,,Setup,Run\n,,[min],[min]",
    ] {
        let file = read_text(&format!("{header}\nx,saw,15,30"));
        assert_eq!(routes(&file), [[[("saw", minutes(45))]]], "{header}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(1000))]

    #[test]
    fn every_row_is_a_job_or_is_named(
        header in "(id|Order),(first_machine|Machine),(operations|Ops),(due|Deadline)(,Time|,colour|,)?",
        rows in vec(prop_oneof![
            3 => "x[0-9]{4},[AB],2,4?".prop_map(|row| row.split(',').map(String::from).collect()),
            1 => vec("||||A|2|4|Total|Total A|\\*|--|Week 9|a \\([12]\\)|2 rows|count|min|Due|8:00|2027-03-01|NULL|é:", 1..6),
        ], 1..7),
    ) {
        let text = rows.iter().fold(header, |text, row| format!("{text}\n{}", row.join(",")));
        let Ok(file) = read(text.as_bytes(), &options()) else { return Ok(()) };
        let whole = |row: &&Vec<String>| row.len() > 2 && row[0].starts_with('x') && ["A", "B"].contains(&&*row[1]) && row[2] == "2";
        for row in rows.iter().filter(whole) {
            prop_assert!(file.batch.ids().any(|id| id == row[0]), "{text}");
        }
        let filled = rows.iter().filter(|row| !row.concat().is_empty()).count();
        prop_assert_eq!(file.batch.work().len() < filled, has_note(&file, "left out"), "{}", text);
    }
}
