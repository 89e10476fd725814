use proptest::collection::vec;
use proptest::prelude::*;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use super::*;

const CLEAN: &str =
    "id,first_machine,operations,due,part\n0012,oven,3,7,Tür\nb,booth,2,,\nc,oven,1,-4,\"x, y\"\n";

fn clean_workbook() -> Workbook {
    let mut workbook = Workbook::new();
    workbook.add_worksheet().write(0, 0, "Read me").unwrap();
    let sheet = workbook.add_worksheet();
    sheet.write(0, 1, "Week 12").unwrap();
    sheet.write_row(2, 1, ["ID", "First machine", "Operations", "Due", "part"]).unwrap();
    sheet.write_with_format(3, 1, 12, &Format::new().set_num_format("0000")).unwrap();
    sheet
        .write(3, 2, "oven")
        .unwrap()
        .write(3, 3, 3.0)
        .unwrap()
        .write(3, 4, 7)
        .unwrap()
        .write(3, 5, "Tür")
        .unwrap();
    sheet.write_row(5, 1, ["b", "booth", "2"]).unwrap();
    sheet.write_row(6, 1, ["c", "oven", "1", "-4", "x, y"]).unwrap();
    workbook
}

#[test]
fn every_way_of_saving_gives_the_clean_answer() {
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("{mark}{CLEAN}").encode_utf16().flat_map(bytes).collect()
    };
    let semicolons = CLEAN.replace(',', ";").replace("\"x; y\"", "x, y");
    let variants: Vec<Vec<u8>> = vec![
        format!("\u{feff}{CLEAN}").into(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into(),
        semicolons.replace(";3;", ";3,0;").into(),
        semicolons.replace(';', "\t").into(),
        format!("sep=~\n{}", semicolons.replace(';', "~")).into(),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        format!("[Plan] for week 12, line 3\n\n,,,\n{}", CLEAN.replace("\nb", "\n\n, ,,,\nb")).into(),
        "part , DUE,Operations,First Machine, Id\n Tür ,7.0, 3.0 ,oven, \"0012\"\n,,2,booth,b\n\"x, y\",-4,1,OVEN,c".into(),
        CLEAN.replace("0012", "=\"0012\"").into(),
        r#"{"jobs": [{"id": "0012", "firstMachine": "oven", "operation_count": 3.0, "due": 7, "attributes": {"part": "Tür"}},
            {"id": "b", "first_machine": "booth", "operations": "2", "due": null},
            {"id": "c", "first_machine": "oven", "operations": 1, "due_slots": -4, "part": "x, y"}]}"#
            .into(),
        clean_workbook().save_to_buffer().unwrap(),
    ];
    let clean = read(CLEAN.as_bytes(), &options()).unwrap();
    assert_eq!(clean.batch.ids().collect::<Vec<_>>(), ["0012", "b", "c"]);
    assert_eq!(clean.batch.attributes(0).collect::<Vec<_>>(), [("part", "Tür")]);
    for (index, variant) in variants.iter().enumerate() {
        let file = read(variant.as_slice(), &options())
            .unwrap_or_else(|error| panic!("{index}: {error:#}"));
        assert_eq!(
            (&file.batch, &file.machines),
            (&clean.batch, &clean.machines),
            "variant {index}"
        );
        assert_eq!(file.notes.iter().any(|note| note.contains("--encoding")), index == 4);
    }
}

#[test]
fn a_chosen_encoding_is_used_without_a_note() {
    let bytes = encoding_rs::WINDOWS_1250.encode("id,first_machine,operations,due\nŁódź,A,1,").0;
    let file =
        read(&*bytes, &Options { encoding: Some(encoding_rs::WINDOWS_1250), ..options() }).unwrap();
    assert_eq!((file.batch.job_id(0), file.notes.len()), ("Łódź", 0));
}

#[test]
fn spellings_of_a_date_agree_and_a_bare_one_ends_its_day() {
    let days = [
        "2027-03-31",
        "2027/3/31",
        "31.03.2027",
        "31/03/27",
        "31-Mar-27",
        "Wed, March 31st, 2027",
        "Mi, 31. März 2027",
        "2027-03-31 24:00",
    ];
    assert_eq!(dues(with_dues(&days), &options()).0, [at("2027-03-31T22:00Z"); 8]);
    let times = [
        "2027-01-31T14:30",
        "2027-01-31 14:30:00.000",
        "1/31/2027 2:30 PM",
        "2027-01-31T13:30Z",
        "2027-01-31 08:30 -0500",
        "31 Jan 2027 13:30 UTC",
    ];
    assert_eq!(dues(with_dues(&times), &options()).0, [at("2027-01-31T13:30Z"); 6]);
    let numbers =
        ["1234567", "1,234,567", "1.234.567,00", "1 234 567", "+1'234'567", "1.234567E+06"];
    assert_eq!(dues(with_dues(&numbers), &options()).0, [Due::Slots(1_234_567); 6]);
    assert!(dues(with_dues(&["46448"]), &options()).1[0].contains("if it is a date"));
    assert!(matches!(dues(with_dues(&["9999-12-31"]), &options()).0[0], Due::Time(_)));
}

#[test]
fn date_cells_are_dates() {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["id", "first_machine", "operations", "due"]).unwrap();
    for (row, text, format) in
        [(1, "2027-02-01", "mm/dd/yy"), (2, "2027-02-01T06:15:00", "dd.mm.yyyy hh:mm")]
    {
        sheet.write_row(row, 0, [text, "A", "1"]).unwrap();
        let moment = ExcelDateTime::parse_from_str(text).unwrap();
        sheet.write_with_format(row, 3, &moment, &Format::new().set_num_format(format)).unwrap();
    }
    let found = dues(workbook.save_to_buffer().unwrap(), &options()).0;
    assert_eq!(found, [at("2027-02-01T23:00Z"), at("2027-02-01T05:15Z")]);
}

#[test]
fn day_and_month_are_never_guessed_in_silence() {
    assert!(error(with_dues(&["01/02/2027"])).contains("--date-order"));
    assert!(error(with_dues(&["13/02/2027", "02/13/2027"])).contains("row 3"));
    let month_first = Options { date_order: Some(DateOrder::Mdy), ..options() };
    assert_eq!(
        dues(with_dues(&["01/02/2027"]), &month_first),
        (vec![at("2027-01-02T23:00Z")], vec![])
    );
    for others in [["01/02/2027", "13/02/2027"], ["01.02.2027", ""]] {
        let (found, notes) = dues(with_dues(&others), &options());
        assert_eq!(found[0], at("2027-02-01T23:00Z"));
        assert!(notes[0].contains("--date-order"));
    }
    for unclear in
        ["1.000", "1,500", "1.23457E+12", "2027-10-31 02:30", "27-01-02", "2027-02-30", "14:00"]
    {
        assert!(error(with_dues(&[unclear])).contains(unclear));
    }
}

#[test]
fn all_problems_come_together_with_row_column_and_value() {
    let file = "Title\r\n\r\nid,first_machine,operations,due\r\na,A,0,1\r\n\r\nb,B,2.5,soon\r\na,A,1,\r\nc,B,1,1\r\n,C,1,1,x\r\n";
    let message = error(file);
    for expected in [
        "7 problems",
        "row 4, column operations, value \"0\"",
        "row 6, column operations, value \"2.5\"",
        "row 6, column due, value \"soon\"",
        "row 7, column id, value \"a\": row 4 has the same id",
        "row 9, column id, value \"\"",
        "row 9, column first_machine, value \"C\"",
        "row 9, column 5, value \"x\"",
    ] {
        assert!(message.contains(expected), "{expected} is not in {message}");
    }
}

#[test]
fn a_file_that_would_lose_jobs_is_refused() {
    assert!(
        error(CLEAN.replace("Tür", "\"12 inch").replace("\"x, y\"", "")).contains("row 2: a quote")
    );
    assert!(error(CLEAN.replace("Tür", "T\0")).contains("not a CSV"));
    assert!(error(CLEAN.replace("due", "deu")).contains("no column due"));
    assert!(error(CLEAN.replace("part", "Due")).contains("more than one column could be due"));
    assert!(error("").contains("no jobs") && error("[]").contains("no jobs"));
    let mut workbook = clean_workbook();
    workbook.add_worksheet().write_row(0, 0, ["id", "first_machine", "operations", "due"]).unwrap();
    let bytes = workbook.save_to_buffer().unwrap();
    assert!(error(&bytes).contains("--sheet"));
    assert_eq!(dues(bytes, &Options { sheet: Some("sheet2".into()), ..options() }).0.len(), 3);
}

#[test]
fn a_due_date_is_never_dropped_or_reinterpreted_in_silence() {
    for (due, doubt) in [
        ("20270301", "as slots"),
        ("27/03/01", "year last"),
        ("2027-03-01 00:00:00", "start of that day"),
    ] {
        let notes = dues(with_dues(&["", due, due]), &options()).1;
        assert!(
            notes.len() == 1 && notes[0].starts_with("row 3") && notes[0].contains(doubt),
            "{notes:?}"
        );
    }
    assert!(dues("id,first_machine,operations,due\na,A,1", &options()).1[0].contains("stock work"));
    assert!(
        error(CLEAN.replace("Tür", "\"big").replace("\"x, y\"", "12\"")).contains("row 2: a quote")
    );

    let mut workbook = clean_workbook();
    let sheet = workbook.worksheet_from_index(1).unwrap();
    sheet.merge_range(5, 4, 6, 4, "9", &Format::new()).unwrap();
    let (found, notes) = dues(workbook.save_to_buffer().unwrap(), &options());
    assert_eq!((found, notes), ([7, 9, 9].map(Due::Slots).into(), vec![]));

    let bytes = clean_workbook().save_to_buffer().unwrap();
    let with_due = |cell: &'static str| {
        rewritten(&bytes, "xl/worksheets/sheet2.xml", |xml| {
            xml.replace("<c r=\"E4\"><v>7</v>", cell)
        })
    };
    assert!(
        error(with_due("<c r=\"E4\"><f>3+4</f><v/>"))
            .contains("row 4, column Due, value \"=…\": the formula")
    );
    assert_eq!(dues(with_due("<c r=\"E4\"><f>3+4</f><v>7</v>"), &options()).0[0], Due::Slots(7));
    assert_eq!(
        dues(with_due("<c r=\"E4\" t=\"str\"><f>T(1)</f><v></v>"), &options()).0[0],
        Due::Never
    );
}

#[test]
fn files_over_a_limit_are_refused_by_name() {
    let mut bomb = zip::ZipWriter::new(Cursor::new(Vec::new()));
    bomb.start_file(
        "xl/sharedStrings.xml",
        zip::write::SimpleFileOptions::default().compression_level(Some(1)),
    )
    .unwrap();
    (0..=limits::MAX_UNPACKED_BYTES >> 20)
        .for_each(|_| bomb.write_all(&vec![b' '; 1 << 20]).unwrap());
    assert!(
        error(bomb.finish().unwrap().into_inner()).contains("unpacks to over the limit of 256 MiB")
    );
    let endless = read(std::io::repeat(b'a'), &options()).unwrap_err();
    assert!(endless.to_string().contains("128 MiB"));
    let mut workbook = clean_workbook();
    workbook.worksheet_from_index(1).unwrap().write(1_048_575, 16_383, "far").unwrap();
    assert!(error(workbook.save_to_buffer().unwrap()).contains("1024 columns"));
}

proptest! {
    #![proptest_config(crate::seeded(1000))]

    #[test]
    fn no_text_panics(noise in vec((any::<usize>(), "[\"\\n,;{}\\[é:0-9 -]{0,3}|\\PC"), 0..6), json: bool, raw in vec(any::<u8>(), 0..3)) {
        let mut text = String::from(if json { r#"[{"id":"a","first_machine":"A","operations":2,"due":"1/2/27 1:00"}]"# } else { CLEAN });
        for (at, piece) in noise {
            text.insert_str(text.floor_char_boundary(at % text.len()), &piece);
        }
        prop_assert!(is_refused_or_solvable(&[text.as_bytes(), &raw].concat()));
    }

    #[test]
    fn no_due_date_panics(due in "([0-9]{1,4}[-/. ]){2}[0-9]{1,4}([ T][0-9]{1,2}:[0-9]{2}( ?(am|z|é|[+-][0-9:]{0,5}))?)?|[0-9.,e' -]{0,25}") {
        prop_assert!(is_refused_or_solvable(with_dues(&[&due]).as_bytes()));
    }

    #[test]
    fn no_sheet_panics(noise in vec((any::<usize>(), "[0-9A-Z<>\"-]{0,12}"), 1..4), part in "xl/(worksheets/sheet2|sharedStrings|styles|workbook)\\.xml") {
        let damaged = rewritten(&clean_workbook().save_to_buffer().unwrap(), &part, |mut xml| {
            for (at, piece) in noise {
                let digits: Vec<_> = xml.match_indices(|c: char| c.is_ascii_digit()).map(|(at, _)| at).collect();
                xml.insert_str(digits[at % digits.len()], &piece);
            }
            xml
        });
        prop_assert!(is_refused_or_solvable(&damaged));
    }
}
