use std::io::Read;

use proptest::collection::vec;
use proptest::prelude::*;
use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet};

use super::*;

/// One workbook, saved in each format by LibreOffice. It has a title, merged cells, a comment, a
/// hidden row, a long run of spaces, and a hidden sheet with an error.
const SAVED: [&[u8]; 3] = [
    include_bytes!("../../../tests/fixtures/orders.xlsx"),
    include_bytes!("../../../tests/fixtures/orders.xls"),
    include_bytes!("../../../tests/fixtures/orders.ods"),
];

/// Two jobs, with what `change` writes over them.
fn xlsx(change: impl FnOnce(&mut Worksheet)) -> Vec<u8> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["id", "first_machine", "operations", "due", "part"]).unwrap();
    sheet
        .write_row(1, 0, ["a", "A", "2", "4"])
        .unwrap()
        .write_row(2, 0, ["b", "B", "3", "9"])
        .unwrap();
    change(sheet);
    workbook.save_to_buffer().unwrap()
}

fn with_number(column: u16, number: f64, format: &str) -> JobFile {
    let format = Format::new().set_num_format(format);
    let bytes = xlsx(|sheet| _ = sheet.write_with_format(1, column, number, &format).unwrap());
    read(bytes.as_slice(), &options()).unwrap()
}

/// The saved xls, with its records changed.
fn patched_xls(change: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut container = cfb::CompoundFile::open(Cursor::new(SAVED[1].to_vec())).unwrap();
    let mut records = Vec::new();
    container.open_stream("Workbook").unwrap().read_to_end(&mut records).unwrap();
    change(&mut records);
    container.create_stream("Workbook").unwrap().write_all(&records).unwrap();
    container.into_inner().into_inner()
}

/// Where each record starts, and its kind.
fn xls_records(records: &[u8]) -> Vec<(usize, u16)> {
    let word = |at: usize| u16::from_le_bytes([records[at], records[at + 1]]);
    let next = |&at: &usize| {
        Some(at + 4 + usize::from(word(at + 2))).filter(|&at| at + 4 <= records.len())
    };
    std::iter::successors(Some(0), next).map(|at| (at, word(at))).collect()
}

fn ods_with_rows(rows: &str) -> Vec<u8> {
    rewritten(SAVED[2], "content.xml", |mut xml| {
        xml.insert_str(xml.rfind("</table:table>").unwrap(), rows);
        xml
    })
}

#[test]
fn xlsx_xls_and_ods_give_what_the_sheet_shows() {
    let csv = "id,machine,duration,due,part,weight
WO-00451,Säge,45m,2027-03-02,Tür & Tor,0.3
WO-00451,booth,1:30,,Tür & Tor,0.3
0012,booth,26h,2027-03-03 14:00,\"a  b\nc\",
done,booth,7,,,
last,Säge,2,2027-03-04 00:00,,";
    let expected = read_text(csv);
    for (format, bytes) in SAVED.into_iter().enumerate() {
        let file = read(bytes, &options()).unwrap();
        assert_eq!(file.batch, expected.batch, "format {format}");
        for note in ["--skip-hidden: row 6", "stock work: row 6", "start of that day"] {
            assert!(has_note(&file, note), "format {format}: {:?}", file.notes);
        }
        let file = read(bytes, &Options { skips_hidden: true, ..options() }).unwrap();
        assert_eq!(file.batch.ids().collect::<Vec<_>>(), ["WO-00451", "0012", "last"]);
        assert!(has_note(&file, "left out as hidden: row 6"));
        let broken = read(bytes, &Options { sheet: Some("broken".into()), ..options() });
        let message = broken.unwrap_err().to_string();
        assert!(
            message.contains("row 2, column part, value \"#DIV/0!\": is a spreadsheet's error"),
            "{message}"
        );
    }
}

#[test]
fn a_number_is_read_to_the_digits_shown_and_an_id_in_its_format() {
    assert_eq!(with_number(2, 0.07 * 100.0, "0 \"pcs\"").batch.work()[0].operation_count, 7);
    for (number, format, id) in [
        (451.0, "\"WO-\"00000", "WO-00451"),
        (12_034.0, "000\\-000", "012-034"),
        (120_034.0, "00\\.0000", "12.0034"),
        (12_045.0, "00\\.000", "12.045"),
        (12_045.0, "00\".\"000", "12.045"),
        (12_045.0, "0.000", "12045"),
        (451.0, "\"WO-\"@", "WO-451"),
        (12_034.0, "#,##0", "12034"),
        (7.0, "_(* #,##0_);(#,##0)", "7"),
        (4_500_123_456_789_012.0, "General", "4500123456789012"),
    ] {
        assert_eq!(with_number(0, number, format).batch.job_id(0), id);
    }
    let part = |number, format| {
        let file = with_number(4, number, format);
        (file.batch.attributes(0).next().unwrap().1.to_owned(), file.notes.len())
    };
    assert_eq!(part(0.1 + 0.2, "0.00 \"kg\""), ("0.3".into(), 0));
    assert_eq!(part(451.0, "\"P-\"0000"), ("451".into(), 1));

    let bytes = xlsx(|sheet| _ = sheet.write(1, 2, 1.125).unwrap().write(2, 2, "3,000").unwrap());
    let comma = Options { decimal_mark: Some(DecimalMark::Comma), ..options() };
    let message = read(bytes.as_slice(), &comma).unwrap_err().to_string();
    assert!(
        message.starts_with("1 problem") && message.contains("\"1.125\": not a whole"),
        "{message}"
    );
}

#[test]
fn what_a_spreadsheet_may_have_altered_gets_a_note() {
    assert!(has_note(&read_text("id,machine,duration\n4.50012E+11,a,1"), "has rounded"));
    assert!(!has_note(&read_text("id,machine,duration\n4E5,a,1"), "has rounded"));
    assert!(has_note(&with_number(0, 4.5e17, "0"), "has rounded"));
    assert!(has_note(&with_number(0, 46_447.0, "d-mmm"), "an id that is a date cell"));
    for (day, is_noted) in [(46_421.0, true), (46_441.0, false)] {
        let format = Format::new().set_num_format("m/d/yy");
        let bytes = xlsx(|sheet| {
            sheet.write_with_format(1, 3, day, &format).unwrap().write(2, 3, "15/03/2027").unwrap();
        });
        let file = read(bytes.as_slice(), &options()).unwrap();
        assert_eq!(has_note(&file, "swapped day and month"), is_noted);
    }
}

#[test]
fn a_date_cell_ends_its_day_unless_it_shows_a_time() {
    let due = |day, format| with_number(3, day, format).batch.work()[0].due;
    for format in
        ["[$-de-CH]d. mmmm yyyy;@", "\"ship\" d/m/yy", "d\\t\\h mmm yyyy", "[White]d.m.yy"]
    {
        assert_eq!(due(46_447.0, format), at("2027-03-01T23:00Z"), "{format}");
    }
    assert_eq!(due(46_447.0, "d.m.yy h:mm"), at("2027-02-28T23:00Z"));
    for placeholder in [-53_688.0, 0.0, 1.0, 25_569.0] {
        assert_eq!(due(placeholder, "d.m.yy"), Due::Never, "{placeholder}");
    }
}

#[test]
fn an_error_or_a_formula_without_a_result_is_refused_where_a_job_has_it() {
    assert!(error("id,machine,duration,part\n#N/A,a,1,#BEZUG!").starts_with("2 problems"));
    let with_results = |results: [&str; 2]| {
        xlsx(|sheet| {
            for (row, result) in (1..).zip(results) {
                sheet.write(row, 3, Formula::new("C2*10").set_result(result)).unwrap();
            }
        })
    };
    let message = error(with_results(["0", "0"]));
    assert!(
        message.contains("row 3, column due") && message.contains("no saved result"),
        "{message}"
    );
    assert_eq!(dues(with_results(["0", "30"]), &options()).0, [0, 30].map(Due::Slots));
    let calculated = rewritten(&with_results(["0", "0"]), "xl/workbook.xml", |xml| {
        xml.replace(" fullCalcOnLoad=\"1\"", "")
    });
    assert_eq!(dues(calculated, &options()).0, [Due::Slots(0); 2]);
    let row = r#"<table:table-row><table:table-cell table:formula="of:=1+1"/></table:table-row>"#;
    assert!(error(ods_with_rows(row)).contains("no saved result"));
}

#[test]
fn another_format_is_named_for_what_it_is() {
    let utf16: Vec<_> =
        "\u{feff}\r\n<TABLE border=1>".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (bytes, name) in [
        (&b"<html xmlns:x=\"urn:schemas-microsoft-com:office:spreadsheet\"><table>"[..], "HTML"),
        (&utf16, "HTML"),
        (b"<?xml version=\"1.0\"?><Workbook xmlns=\"urn:schemas-microsoft-com:office:spreadsheet\"><Table>", "XML Spreadsheet 2003"),
        (b"MIME-Version: 1.0\n", "MHTML"),
        (b"\x09\x04\x06\x00\x00\x00\x10\x00", "Excel 4"),
    ] {
        let message = error(bytes);
        assert!(message.contains(name) && message.contains("save it as"), "{message}");
    }
    assert_eq!(read_text("<Open orders>\nid,machine,duration\nx,a,1").batch.job_id(0), "x");
}

#[test]
fn a_small_ods_or_xls_cannot_grow_beyond_the_limits() {
    let repeated = |rows: u64, columns: u64, text: &str| {
        error(ods_with_rows(&format!(
            r#"<table:table-row table:number-rows-repeated="{rows}"><table:table-cell
                table:number-columns-repeated="{columns}"><text:p>{text}</text:p></table:table-cell></table:table-row>"#
        )))
    };
    assert!(repeated(u64::MAX, 1, "x").contains("5000000 rows"));
    assert!(repeated(1, u64::MAX, "x").contains("1024 columns"));
    assert!(repeated(1, 1000, &"x".repeat(1 << 20)).contains("256 MiB"));

    // The last string is a long one, and now stands in many cells.
    let bomb = patched_xls(|records| {
        let all = xls_records(records);
        let (end, _) = *all.iter().rfind(|(_, kind)| *kind == 0x0A).unwrap();
        let (strings, _) = *all.iter().find(|(_, kind)| *kind == 0xFC).unwrap();
        let count = u32::from_le_bytes(records[strings + 8..][..4].try_into().unwrap());
        let cell =
            |index: u32| [&[0xFD, 0, 10, 0, 20, 0, 0, 0, 0, 0][..], &index.to_le_bytes()].concat();
        records.splice(end..end, cell(count - 1).repeat(10_000));
    });
    assert!(error(bomb).contains("256 MiB"));
}

proptest! {
    #![proptest_config(crate::seeded(600))]

    #[test]
    fn no_xls_panics(noise in vec((any::<usize>(), 0..30_usize, prop_oneof![0..4_u8, any::<u8>()]), 1..5)) {
        let damaged = patched_xls(|records| {
            let starts = xls_records(records);
            for (record, offset, byte) in noise {
                let at = (starts[record % starts.len()].0 + offset).min(records.len() - 1);
                records[at] = byte;
            }
        });
        prop_assert!(is_refused_or_solvable(&damaged));
    }

    #[test]
    fn no_damaged_container_panics(format in 0..3_usize, noise in vec((any::<usize>(), any::<u8>()), 1..9)) {
        let mut bytes = SAVED[format].to_vec();
        let length = bytes.len();
        noise.into_iter().for_each(|(at, byte)| bytes[at % length] = byte);
        prop_assert!(is_refused_or_solvable(&bytes));
    }

    #[test]
    fn no_ods_panics(noise in vec((any::<usize>(), "[0-9]{0,12}|[<>/\"&é-]{1,2}|</?text:p>"), 1..4)) {
        let damaged = rewritten(SAVED[2], "content.xml", |mut xml| {
            for (at, piece) in noise {
                let body = xml.find("<office:body").unwrap_or(0);
                let marks: Vec<_> = xml[body..].match_indices(|c: char| c.is_ascii_digit() || c == '<').collect();
                let at = body + marks[at % marks.len()].0;
                xml.insert_str(at, &piece);
            }
            xml
        });
        prop_assert!(is_refused_or_solvable(&damaged));
    }
}

#[test]
fn a_format_gives_a_number_its_unit_and_a_text_its_label() {
    for format in ["??\" h\"", "GENERAL\" h\""] {
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet();
        sheet.write_row(0, 0, ["id", "machine", "duration"]).unwrap().write(1, 1, "saw").unwrap();
        sheet.write_with_format(1, 0, "7a", &Format::new().set_num_format("\"WO-\"@")).unwrap();
        sheet.write_with_format(1, 2, 2, &Format::new().set_num_format(format)).unwrap();
        let file = read(workbook.save_to_buffer().unwrap().as_slice(), &options()).unwrap();
        assert_eq!((file.batch.job_id(0), routes(&file)[0][0][0].1), ("WO-7a", minutes(120)));
    }
}

#[test]
fn an_ods_duration_may_have_days() {
    let text = |text| {
        format!(
            r#"<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>"#
        )
    };
    let time = r#"<table:table-cell office:value-type="time" office:time-value="P1DT2H"/>"#;
    let row = format!("<table:table-row>{}{}{time}</table:table-row>", text("long"), text("booth"));
    let file = read(ods_with_rows(&row).as_slice(), &options()).unwrap();
    assert_eq!(routes(&file).last().unwrap()[0], [("booth", minutes(26 * 60))]);
}

#[test]
fn hidden_rows_are_found_whatever_the_workbook_s_part_is_called() {
    let bytes = xlsx(|sheet| _ = sheet.set_row_hidden(1).unwrap());
    let bytes = rewritten(&bytes, "_rels/.rels", |xml| xml.replace("workbook.xml", "book.xml"));
    let mut original = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    let mut renamed = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..original.len() {
        let name =
            original.name_for_index(index).unwrap().unwrap().replace("workbook.xml", "book.xml");
        renamed.raw_copy_file_rename(original.by_index(index).unwrap(), name).unwrap();
    }
    let (bytes, options) =
        (renamed.finish().unwrap().into_inner(), Options { skips_hidden: true, ..options() });
    assert_eq!(Vec::from_iter(read(bytes.as_slice(), &options).unwrap().batch.ids()), ["b"]);
}

#[test]
fn orders_and_their_routings_may_be_two_sheets() {
    let mut workbook = Workbook::new();
    let routings = workbook.add_worksheet().write_row(0, 0, ["Part No", "Work Center", "Duration"]);
    routings.unwrap().write_row(1, 0, ["7", "saw", "1h"]).unwrap();
    let orders = workbook.add_worksheet().write_row(0, 0, ["Order", "Part No"]).unwrap();
    orders.write(1, 0, "A").unwrap().write(1, 1, 7).unwrap();
    let file = read(workbook.save_to_buffer().unwrap().as_slice(), &options()).unwrap();
    assert_eq!((file.batch.job_id(0), routes(&file)[0][0][0]), ("A", ("saw", minutes(60))));
}
