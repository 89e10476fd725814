use proptest::collection::vec;
use proptest::prelude::*;
use rust_xlsxwriter::{Format, Workbook};

use super::*;
use crate::cell::{Changeover, Group, Release};

const CLEAN: &str = "id,step,machine,duration,due,release,family,wait,part,tool
door,10,saw,45m,90,3,,,Tür,blade
door,20,lathe-1,1.5 h,,,,,Tür,
door,20,lathe-2,2:00,,,,,Tür,
door,100,booth,4,,,white,30m,Tür,
door,110,saw,1,,,,,Tür,
rim,10,booth,2,,,black,,,
";

#[test]
fn rows_become_steps_and_alternatives() {
    let file = read_text(CLEAN);
    let door = vec![
        vec![("saw", minutes(45))],
        vec![("lathe-1", minutes(90)), ("lathe-2", minutes(120))],
        vec![("booth", Length::Slots(4))],
        vec![("saw", Length::Slots(1))],
    ];
    assert_eq!(routes(&file), [door, vec![vec![("booth", Length::Slots(2))]]]);
    let (batch, painting) = (&file.batch, &file.batch.route(0)[2]);
    assert_eq!(
        (painting.name.as_str(), painting.family.as_str(), painting.wait),
        ("100", "white", Some(minutes(30)))
    );
    assert_eq!(
        (batch.work()[0].due, batch.release(0), batch.work()[1].due),
        (Due::Slots(90), Some(Release::Slots(3)), Due::Never)
    );
    assert_eq!(batch.attributes(0).collect::<Vec<_>>(), [("part", "Tür")]);
    assert_eq!(batch.route(0)[0].attributes, [("tool".into(), "blade".into())]);
    assert_eq!(file.notes, ["the file names 4 machines: saw, lathe-1, lathe-2, booth"]);
}

#[test]
fn every_format_and_order_of_rows_gives_the_same_jobs() {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    for (row, line) in (0..).zip(CLEAN.lines()) {
        sheet.write_row(row, 0, line.split(',')).unwrap();
    }
    sheet.write_with_format(1, 3, 45.0 / 1440.0, &Format::new().set_num_format("h:mm")).unwrap();
    sheet.write_with_format(2, 3, 1.5 / 24.0, &Format::new().set_num_format("[h]:mm")).unwrap();
    let lines: Vec<_> = CLEAN.lines().collect();
    let names: Vec<_> = lines[0].split(',').collect();
    let object = |line: &&str| {
        serde_json::Value::from_iter(names.iter().copied().zip(line.split(','))).to_string()
    };
    let nested = r#"[{"id": "door", "due_slots": 90, "release_slots": 3, "attributes": {"part": "Tür"}, "route": [
        {"name": "10", "machine": "saw", "duration": "2700s", "attributes": {"tool": "blade"}},
        {"name": "20", "alternatives": [{"machine": "lathe-1", "duration": "90m"}, {"machine": "lathe-2", "duration": "2h"}]},
        {"name": "100", "family": "white", "wait": "30m", "alternatives": [{"machine": "booth", "duration_slots": 4}]},
        {"name": "110", "machine": "saw", "duration": 1}]},
      {"id": "rim", "first_machine": "", "operation_count": 0, "route": [{"name": "10", "machine": "booth", "duration": 2, "family": "black"}]}]"#;
    let variants: [Vec<u8>; 6] = [
        workbook.save_to_buffer().unwrap(),
        [0, 5, 6, 4, 2, 1, 3].map(|line| lines[line]).join("\n").into(),
        CLEAN
            .replace(',', ";")
            .replace("1.5", "1,5")
            .replace("door;110;saw;1;;", "door;110;SAW;1;90;3")
            .into(),
        format!("Week 12\n\n{}", CLEAN.replace(',', "\t")).into(),
        lines[1..].iter().map(object).collect::<Vec<_>>().join("\n").into(),
        nested.into(),
    ];
    let clean = read_text(CLEAN);
    for (index, bytes) in variants.iter().enumerate() {
        let shop = Some(Shop::with_machines(clean.machines.clone()));
        assert_eq!(
            read(bytes.as_slice(), &Options { shop, ..options() }).unwrap().batch,
            clean.batch,
            "{index}"
        );
    }
}

#[test]
fn a_bare_number_is_slots_unless_the_header_or_the_flag_says_otherwise() {
    for (header, flag, text, expected) in [
        ("duration", None, "90", Length::Slots(90)),
        ("duration", Some(Unit::Min), "90", minutes(90)),
        ("Duration (min)", Some(Unit::H), "1 200", minutes(1200)),
        ("duration_in_hours", None, "0,25", minutes(15)),
        ("Duration [h]", None, "0.30000000000000004", minutes(18)),
        ("duration (h)", None, "2.5E-01", minutes(15)),
        ("duration (h)", None, "3 slots", Length::Slots(3)),
        ("duration", None, "1h 30 min", minutes(90)),
        ("duration", None, "PT1H30M", minutes(90)),
        ("duration", None, "26:01:00", minutes(26 * 60 + 1)),
        ("duration", None, "1 days 02:01:00", minutes(26 * 60 + 1)),
        ("duration", None, "0m", Length::Slots(1)),
    ] {
        let file = format!("id;machine;{header}\nx;saw;{text}");
        let file = read(file.as_bytes(), &Options { duration_unit: flag, ..options() }).unwrap();
        assert_eq!(routes(&file), [[[("saw", expected)]]], "{header} {text}");
        assert_eq!(has_note(&file, "taken as one slot"), text == "0m");
    }
    for (header, text, problem) in [
        ("duration", "", "must not be empty"),
        ("duration", "2.5", "--duration-unit"),
        ("duration", "-1", "negative"),
        ("duration", "1h-5m", "not a number"),
        ("duration", "1:75", "not a number"),
        ("duration", "3 weeks", "not a number"),
        ("duration", "9999 d", "1,000 days"),
        ("duration", "999999999999", "10^11"),
        ("duration (s)", "1:30", "minutes and seconds"),
        ("duration (min)", "1,500", "thousands"),
    ] {
        let message = error(format!("id;machine;{header}\nx;saw;{text}"));
        assert!(
            message.contains("row 2, column duration") && message.contains(problem),
            "{message}"
        );
    }
}

#[test]
fn steps_without_numbers_go_in_file_order_and_a_release_date_is_the_start_of_its_day() {
    let file = read_text(
        "id,step,machine,duration,release,due\nx,turn,b,1,2027-03-01,2027-03-01\nx,5,a,1,,\nx,,c,1,,\nx,,c,1,,",
    );
    assert_eq!(
        routes(&file)[0].iter().map(|step| step[0].0).collect::<Vec<_>>(),
        ["b", "a", "c", "c"]
    );
    assert!(has_note(&file, "row 2 has a step that is not a number"));
    let at = |text: &str| Time::of(text.parse().unwrap());
    assert_eq!(file.batch.release(0), Some(Release::Time(at("2027-02-28T23:00Z"))));
    assert_eq!(file.batch.work()[0].due, Due::Time(at("2027-03-01T23:00Z")));
}

#[test]
fn rows_that_disagree_are_errors_together() {
    let message = error(
        "id,step,machine,duration,due,release,family,wait,program
x,10,a,1,5,1,red,1,p1
x,010,b,1,6,2,blue,2,p2
x,10,a,1,,,,,",
    );
    for column in ["due", "release", "family", "wait", "program"] {
        assert!(message.contains(&format!("row 3, column {column},")), "{column}: {message}");
    }
    assert!(
        message.starts_with("6 problems")
            && message.contains("row 2 has the same id, step and machine"),
        "{message}"
    );
    let mixed = r#"[{"id": "x", "machine": "a", "duration": 1}, {"id": "y", "first_machine": "a", "operations": 1}]"#;
    assert!(error(mixed).contains("cannot share a file"));
}

#[test]
fn a_nested_job_is_whole_and_names_one_machine_for_each_alternative() {
    let job = |machine: &str| {
        format!(r#"{{"id": "x", "steps": [{{"machine": {machine}, "duration": 1}}]}}"#)
    };
    assert_eq!(routes(&read_text(&job("\"a\""))), [[[("a", Length::Slots(1))]]]);
    for other in [job("\"b\""), r#"{"id": "x", "machine": "b", "duration": 1}"#.into()] {
        let message = error(format!("[{}, {other}]", job("\"a\"")));
        assert!(message.contains("column id, value \"x\": line 1 has the same id"), "{message}");
    }
    assert!(error(job(r#"[ "a", "b" ]"#)).contains("is a list"));
}

#[test]
fn what_may_have_been_meant_otherwise_gets_a_note() {
    let notes = |text: &str| read_text(text).notes.join("\n");
    for (text, note) in [
        (
            "id,step,machine,duration\nx,cut,a,1\nx,turn,b,1\nx,cut,c,1",
            "row 4 has the name of an earlier step",
        ),
        (
            "id,machine,duration (min),wait\nx,a,5,30\nx,b,5,",
            "row 2 has a timed duration and a wait with no unit",
        ),
        ("id,machine,duration\nw1,a,1\nW1,b,1", "\"w1\" and \"W1\" are taken for two jobs"),
        ("id,machine,duration,Stpe\nx,a,1,10", "\"Stpe\" is an attribute; steps go"),
        ("id,machine,duration,part,unit\nx,a,1,p,Mn", "\"unit\" is an attribute"),
    ] {
        assert!(notes(text).contains(note), "{}", notes(text));
    }
}

#[test]
fn names_that_differ_only_slightly_get_a_note_and_siblings_do_not() {
    let notes = |machines: &[&str]| {
        let rows: String = machines.iter().map(|machine| format!("x,{machine},1,1\n")).collect();
        read_text(&format!("id,machine,duration,due\n{rows}")).notes.split_off(1)
    };
    assert_eq!(notes(&["lathe-1", "lathe-2", "Press A", "Press B", "M1", "M10", "saw"]), [""; 0]);
    for pair in [
        ["booth", "boot"],
        ["lathe-1", "lathe 1"],
        ["M01", "M1"],
        ["grinder", "grindre"],
        ["Saw", "saw"],
    ] {
        let notes = notes(&pair);
        assert!(
            notes.len() == 1 && pair.iter().all(|name| notes[0].contains(&format!("{name:?}"))),
            "{notes:?}"
        );
    }
}

#[test]
fn a_shop_gives_the_spelling_of_machines_groups_and_families() {
    let machines = vec!["Booth".to_owned()];
    let rule = Changeover {
        machine: "Booth".into(),
        from: "*".into(),
        to: "white".into(),
        length: Length::Slots(1),
    };
    let groups = vec![Group { name: "Paint".into(), machines: machines.clone() }];
    let options = Options {
        shop: Some(Shop { machines, groups, changeovers: vec![rule], ..Shop::default() }),
        ..options()
    };
    let read =
        |rows: &str| read(format!("id,machine,duration,family\n{rows}").as_bytes(), &options);
    let file = read("x,booth,1,White\nx,paint,1,whte").unwrap();
    let steps = file
        .batch
        .route(0)
        .iter()
        .map(|step| (step.alternatives[0].machine.as_str(), step.family.as_str()));
    assert_eq!(steps.collect::<Vec<_>>(), [("Booth", "white"), ("Paint", "whte")]);
    assert!(has_note(&file, "\"whte\" is close to \"white\""));
    assert!(
        read("x,oven,1,")
            .unwrap_err()
            .to_string()
            .contains("the machines and groups are \"Booth\" and \"Paint\"")
    );
}

#[test]
fn the_short_form_keeps_a_routing_file_s_columns_as_attributes() {
    let file =
        read_text("id,first_machine,operations,due,release,machine,duration\nx,A,2,3,5,saw,7");
    assert_eq!(
        file.batch.attributes(0).collect::<Vec<_>>(),
        [("duration", "7"), ("machine", "saw"), ("release", "5")]
    );
    assert!(!file.batch.is_routed());
}

#[test]
fn published_instances_are_read_in_both_forms() {
    let slots = Length::Slots;
    let plain = read_text("# two jobs\n2 3\n0 4 2 1 0 2 -1 -1\n\n 2 7\n");
    assert_eq!(
        routes(&plain),
        [
            vec![vec![("0", slots(4))], vec![("2", slots(1))], vec![("0", slots(2))]],
            vec![vec![("2", slots(7))]]
        ]
    );
    assert_eq!(
        (plain.machines.len(), plain.batch.work()[1].due, plain.notes.len()),
        (3, Due::Slots(0), 0)
    );
    for (first_line, format) in [("1\t2\t1.5", None), ("1 2", Some(InputFormat::Fjs))] {
        let text = format!("{first_line}\n2 2 1 3 2 4 1 2 5");
        let flexible = read(text.as_bytes(), &Options { format, ..options() }).unwrap();
        assert_eq!(
            routes(&flexible),
            [[vec![("1", slots(3)), ("2", slots(4))], vec![("2", slots(5))]]]
        );
    }
    for (text, problem) in [
        ("2 2\n0 1", "announces 2 jobs"),
        ("1 2\n0 1 1", "no duration"),
        ("1 2\n2 1", "no machine 2"),
        ("1 2 1\n9999999999999 1 1 1", "ends before"),
        ("1 2 1\n1 1 1 1 1", "goes on after"),
        ("1 99999\n0 1", "limit of 1000"),
    ] {
        assert!(error(text).contains(problem), "{text}: {}", error(text));
    }
}

proptest! {
    #![proptest_config(crate::seeded(1500))]

    #[test]
    fn no_routing_file_or_instance_causes_a_panic(
        rows in vec(vec("|x|y|0|1|10|-1|1e9|2,5|1:30|1:é|9h|1.5 m 2|\\*|2027-03-01|9{19}|\\PC{0,3}", 0..9), 0..5),
        is_instance: bool,
    ) {
        let (header, delimiter) = if is_instance { ("2 11", " ") } else { ("id;machine;duration;step;due;release;family;wait", ";") };
        let text = rows.iter().fold(header.to_owned(), |text, row| format!("{text}\n{}", row.join(delimiter)));
        for format in [None, Some(InputFormat::Fjs), Some(InputFormat::Jsp)] {
            if let Ok(mut file) = read(text.as_bytes(), &Options { format, ..options() }) {
                prop_assert_eq!(file.batch.resolve(&Shop::with_machines(file.machines)), Ok(()));
            }
        }
    }
}
