use super::*;
use crate::cell::Release;

fn with_columns(text: &str, columns: &[&str]) -> anyhow::Result<JobFile> {
    let choice = |text: &&str| {
        let (field, header) = text.split_once('=').unwrap();
        Choice::new(field, header, true).unwrap()
    };
    read(
        text.as_bytes(),
        &Options { columns: Mapping::of(columns.iter().map(choice)), ..options() },
    )
}

fn attributes(file: &JobFile) -> Vec<(&str, &str)> {
    file.batch.attributes(0).collect()
}

fn durations(file: &JobFile) -> Vec<Length> {
    routes(file).concat().concat().into_iter().map(|(_, duration)| duration).collect()
}

#[test]
fn usual_names_give_the_same_jobs_with_a_note_of_each() {
    let rows = "\nlid;A;2;2027-03-13;red";
    let clean = read_text(&format!("id;first_machine;operations;due;colour{rows}"));
    for header in [
        "Order;First Machine;Operations;Deadline",
        "Work Order No.;Work centre;Ops;Delivery date",
        "Auftrag;Startmaschine;Vorgänge;Liefertermin",
        "AUFTRAGSNUMMER;Erste Maschine;Anzahl Vorga\u{308}nge;Fällig am",
    ] {
        let file = read_text(&format!("{header};colour{rows}"));
        assert_eq!(file.batch, clean.batch, "{header}");
        let due = format!("{:?} for due", header.rsplit(';').next().unwrap());
        assert!(file.notes.len() == 1 && has_note(&file, &due), "{:?}", file.notes);
    }
    let rows = "\nlid;20;booth;30;2027-03-13;2027-03-02;red;10\nlid;10;saw;15;;;;";
    let clean =
        read_text(&format!("id;step;machine;duration (min);due;release;family;wait (min){rows}"));
    for header in [
        "Work order;Operation number;Work centre;Run time (min);Deadline;Earliest start;Setup group;Wait time [min]",
        "wo_id;op_seq;resource_code;planned_duration_minutes;need_by;not_before;product_family;waitMin",
        "Fertigungsauftrag;Vorgang;Arbeitsplatz;Bearbeitungszeit in Min.;Endtermin;Frühester Start;Rüstgruppe;Liegezeit/min",
    ] {
        assert_eq!(read_text(&format!("{header}{rows}")).batch, clean.batch, "{header}");
    }
    let message = error("Auftrag;Maschine;Dauer;Termin\nlid;saw;1;bald\nleg;saw;1;4");
    assert!(message.contains("column \"Termin\" (due), value \"bald\""), "{message}");
}

#[test]
fn beside_a_field_s_own_name_a_usual_one_stays_an_attribute() {
    let file = read_text(
        "Order,Machine,Time\nweek 9,all,12\n\
         id,Order,first_machine,operations,due,Deadline,Due Time,Run time,Quantity\nx,7,A,2,5,soon,8:00,9,3",
    );
    let kept = [
        ("Deadline", "soon"),
        ("Due Time", "8:00"),
        ("Order", "7"),
        ("Quantity", "3"),
        ("Run time", "9"),
    ];
    assert_eq!((file.batch.job_id(0), file.batch.work()[0].due), ("x", Due::Slots(5)));
    assert_eq!(attributes(&file), kept);

    let file = read_text(
        "id,machine,duration,Operation,Quantity,Setup,Delivery\nx,a,5,cut,3,2,truck\nx,b,5,cut,3,2,truck",
    );
    assert_eq!((routes(&file)[0].len(), durations(&file)), (2, vec![Length::Slots(5); 2]));
    assert_eq!(attributes(&file).len(), 4);
    assert!(has_note(&file, "--column \"setup=Setup\""), "{:?}", file.notes);
}

#[test]
fn two_columns_that_are_as_likely_need_a_choice() {
    let text = "Order,Work order,Machine,Ops,Deadline,Delivery date\nSO-1,WO-1,A,2,4,9";
    assert!(
        error(text)
            .contains("could be due: \"Deadline\", \"Delivery date\"; choose with --column due=")
    );
    let file = with_columns(text, &["due=delivery_date"]).unwrap();
    assert_eq!((file.batch.job_id(0), file.batch.work()[0].due), ("WO-1", Due::Slots(9)));
    assert_eq!(attributes(&file), [("Deadline", "4"), ("Order", "SO-1")]);
}

#[test]
fn a_flag_maps_any_column_or_none() {
    let text = "Commande;Poste;Temps, total (h);due;Earliest start\nc1;scie;1,5;9;3";
    assert!(error(text).contains("\"Commande\", \"Poste\"") && error(text).contains("--column"));
    let chosen = ["id=commande", "machine=Poste", "duration=Temps, total (h)"];
    let file = with_columns(text, &chosen).unwrap();
    assert_eq!(routes(&file), [[[("scie", minutes(90))]]]);
    assert_eq!(file.batch.release(0), Some(Release::Slots(3)));
    let file = with_columns(text, &[&chosen[..], &["release="]].concat()).unwrap();
    assert_eq!((file.batch.release(0), attributes(&file)), (None, vec![("Earliest start", "3")]));

    for (more, problem) in [
        ("due=Date", "no column \"Date\""),
        ("step=due+Poste", "step cannot be made of 2 columns"),
        ("operations=due", "has no field operations"),
        ("time_per_piece=due", "no column quantity"),
    ] {
        let message = with_columns(text, &[&chosen[..], &[more]].concat()).unwrap_err().to_string();
        assert!(message.contains(problem), "{message}");
    }
    assert!(Choice::new("dew", "x", true).unwrap_err().contains("these are: id, "));
}

#[test]
fn columns_join_into_an_id() {
    let text = "id,line,first_machine,operations,due\nSO-17,10,A,2,4\nSO-17,20,B,3,9\nSO-18,,B,3,9";
    assert!(error(text).contains("--column id="));
    for columns in [&["id=id+line"][..], &["id=id", "id=line"]] {
        let file = with_columns(text, columns).unwrap();
        assert_eq!(file.batch.ids().collect::<Vec<_>>(), ["SO-17-10", "SO-17-20", "SO-18"]);
    }
    let with_null = with_columns(&text.replace("SO-18,", "SO-18,NULL"), &["id=id+line"]).unwrap();
    assert_eq!(with_null.batch.ids().last(), Some("SO-18"));
    let no_order = with_columns(&text.replace("SO-18,", "NULL,10"), &["id=id+line"]).unwrap_err();
    assert!(no_order.to_string().contains("must not be empty"), "{no_order}");
    let routing = "id,line,machine,duration\nA-1,0,saw,1\nA,1-0,saw,1\nNULL,5,saw,7";
    let message = with_columns(routing, &["id=id+line"]).unwrap_err().to_string();
    assert!(message.contains("join to the same id") && message.contains("row 4"), "{message}");
    assert!(has_note(&read_text("id,line,machine,duration\nx,1,saw,1"), "--column \"id=id+line\""));
}

#[test]
fn a_date_and_a_time_in_two_columns_are_joined() {
    let file = |header: &str, values: &str| {
        format!("id;first_machine;operations;{header}\nx;A;1;{values}")
    };
    for (header, values) in [
        ("Due;Due Time", "2027-03-21;08:00"),
        ("Due Time;Due Date", "8:00 AM;3/21/2027"),
        ("due_date;due_time", "2027-03-21 00:00:00;1899-12-30 08:00:00"),
        ("due_date;due_time", "2027-03-21;2027-03-21T08:00"),
        ("due_date;due_time", ";2027-03-21T08:00"),
        ("Delivery date;Delivery time", "2027-03-21;0800"),
        ("Liefertermin;Uhrzeit", "21.03.2027;8.00 Uhr"),
        ("Lieferdatum;Lieferzeit", "21.03.2027;080000"),
    ] {
        let file = read_text(&file(header, values));
        assert_eq!(file.batch.work()[0].due, at("2027-03-21T07:00Z"), "{header} {values}");
        assert!(
            attributes(&file).is_empty() && has_note(&file, "for the time of day"),
            "{:?}",
            file.notes
        );
    }
    for (values, due, is_noted) in [
        ("2027-03-21;", at("2027-03-21T23:00Z"), false),
        ("2027-03-21;morning", at("2027-03-21T23:00Z"), true),
        ("2027-03-21 08:00;8:00", at("2027-03-21T07:00Z"), false),
        ("2027-03-21 08:00;9:00", at("2027-03-21T07:00Z"), true),
        (";8:00", Due::Never, true),
        ("00.00.0000;00:00:00", Due::Never, false),
    ] {
        let file = read_text(&file("Due;Due Time", values));
        let found = (file.batch.work()[0].due, has_note(&file, "not its time of day"));
        assert_eq!(found, (due, is_noted), "{values}");
    }
    for (time, problem) in
        [("25:00", "not a time"), ("22:00-06:00", "range"), ("2027-03-22 08:00", "otherwise")]
    {
        assert!(
            error(file("Due;Due Time", &format!("2027-03-21;{time}"))).contains(problem),
            "{time}"
        );
    }
    let apart = read_text(&file("Due;Colour;Time", "2027-03-21;red;8:00"));
    assert!(has_note(&apart, "--column \"due=Due+Time\""), "{:?}", apart.notes);
    let routing =
        read_text("id,machine,duration,Release date,Release time\nx,a,1,2027-03-21,08:00");
    assert_eq!(
        routing.batch.release(0),
        Some(Release::Time(Time::of("2027-03-21T07:00Z".parse().unwrap())))
    );
}

#[test]
fn a_duration_is_the_time_per_piece_times_the_quantity_plus_the_set_up() {
    for (header, values, expected) in [
        ("Time per piece (min);Quantity;Setup time (min)", "2;40;15", minutes(95)),
        ("te [s];Menge;Rüstzeit [h]", "0,0004;150000 Stk;0,5", minutes(31)),
        ("Run time (min/pc);Qty;Setup", "1.5;10;1h", minutes(75)),
        ("cycle_time;quantity;setup", "2;3;NULL", Length::Slots(6)),
        ("Stückzeit;Einheit;Rüstzeit;Einheit;Restmenge;Menge", "3;MIN;1;H;10;99", minutes(90)),
        ("Run hours;Setup hours", "1;0.5", minutes(90)),
        ("Total time (h);Setup time (h)", "1;0.5", minutes(60)),
    ] {
        let file = read_text(&format!("id;machine;{header}\nx;saw;{values}"));
        assert_eq!(durations(&file), [expected], "{header}");
    }
    let text = "id;machine;Run time (min);Quantity\nx;saw;2;40";
    assert!(has_note(&read_text(text), "--column \"time_per_piece=Run time (min)\""));
    let file = with_columns(text, &["time_per_piece=Run time (min)"]).unwrap();
    assert_eq!(
        (durations(&file), attributes(&file)),
        (vec![minutes(80)], vec![("Quantity", "40")])
    );
    assert!(has_note(&read_text("id;machine;Run time\nx;saw;2"), "taken as slots"));

    for (values, problem) in [
        ("2m;;", "must not be empty"),
        ("2m;1.000;", "--decimal-mark"),
        ("2m;4-;", "negative"),
        ("2m;4 kg;", "not a number of pieces"),
        ("2m;4;15", "give both a unit"),
        ("2h;99999999;", "1,000 days"),
    ] {
        let message = error(format!("id;machine;Piece time;Qty;Setup\nx;saw;{values}"));
        assert!(message.contains(problem), "{message}");
    }
}

#[test]
fn json_takes_usual_names_for_the_whole_file_and_notes_a_misspelt_due() {
    let job = |id: &str, key: &str| {
        format!(r#"{{"order": "{id}", "first_machine": "A", "operations": 1, "{key}": 5}}"#)
    };
    let read = |keys: [&str; 2]| {
        dues(format!("[{},\n{}]", job("a", keys[0]), job("b", keys[1])), &options())
    };
    assert_eq!(read(["deadline", "deadline"]).0, [Due::Slots(5); 2]);
    for key in ["deu", "due_dat", "dueDte", "deadline"] {
        let (found, notes) = read([key, "due"]);
        assert_eq!(found, [Due::Never, Due::Slots(5)]);
        assert!(
            notes.iter().any(|note| note.contains(&format!("{key:?} is an attribute"))),
            "{notes:?}"
        );
    }
    assert_eq!(read(["colour", "due"]).1.len(), 1);
}

#[test]
fn names_that_differ_only_in_normal_form_are_one() {
    let (one, other) = ("Tür", "Tu\u{308}r");
    let file = read_text(&format!(
        "id,step,machine,duration,family,due\n{other},{one},{one},1,{one},1\n{one},{other},b,1,{other},\n{one},z,{other},1,,"
    ));
    assert_eq!(file.batch.ids().collect::<Vec<_>>(), [other]);
    let slot = Length::Slots(1);
    assert_eq!(routes(&file), [[vec![(one, slot), ("b", slot)], vec![(one, slot)]]]);
    assert_eq!(file.notes.len(), 1, "{:?}", file.notes);

    let short = |rows: &str| format!("id,first_machine,operations,due\n{rows}");
    assert!(error(short(&format!("{one},A,1,\n{other},A,1,"))).contains("same id"));
    let text = short(&format!("a,{one},1,\nb,{other},1,\nc,oven,1,"));
    assert_eq!(read_text(&text).machines.len(), 2);
    let shop = Some(Shop::with_machines(vec![other.into(), "oven".into()]));
    let file = read(text.as_bytes(), &Options { shop, ..options() }).unwrap();
    assert_eq!(file.batch.work()[0].first_machine, file.batch.work()[1].first_machine);
}

#[test]
fn a_guessed_or_empty_step_never_costs_an_operation() {
    let file = |step: &str, values: [&str; 2]| {
        format!("id,machine,duration,{step}\nx,saw,2,{}\nx,mill,3,{}", values[0], values[1])
    };
    for text in [
        file("Sequence", ["7", "7"]),
        file("step", ["NULL", "NULL"]),
        file("Earliest start", ["asap", ""]),
    ] {
        assert_eq!(routes(&read_text(&text))[0].len(), 2, "{text}");
    }
    let doubtful = file("Operation no", ["10", "10"]);
    assert!(error(&doubtful).contains("is the same in all rows of a job"));
    assert_eq!(routes(&with_columns(&doubtful, &["step=Operation no"]).unwrap())[0].len(), 1);
    assert!(has_note(
        &read_text(&format!("{doubtful}\nx,oven,1,20")),
        "only one of the two will run"
    ));
    assert_eq!(routes(&read_text(&file("Vrg", ["0020", "0010"])))[0][0][0].0, "mill");
}

#[test]
fn an_incomplete_header_is_told_what_its_own_form_lacks() {
    assert!(error("Auftrag;Maschine;Aufwand;Termin\nx;a;1;2").contains("no column duration;"));
    assert!(
        error("Auftrag;Startmaschine;Aufwand;Termin\nx;a;1;2").contains("no column operations;")
    );
    let wrapped = r#"{"@odata.count": 1, "value": [{"order": "x", "machine": "a", "duration": 1, "deadline": 3}]}"#;
    assert_eq!(read_text(wrapped).batch.job_id(0), "x");
    assert!(error(wrapped.replace("}]", r#", "delivery_date": 4}]"#)).contains("could be due"));
}

#[test]
fn an_id_that_only_numbers_the_rows_of_an_order_gets_a_note() {
    let file = |rows: [&str; 2]| {
        format!("ID,Order,machine,duration\n{},saw,2\n{},mill,3", rows[0], rows[1])
    };
    let (numbered, note) = (file(["1,WO-7", "2,WO-7"]), r#"give --column "id=Order""#);
    assert_eq!(routes(&read_text(&numbered)).len(), 2);
    assert!(has_note(&read_text(&numbered), note));
    assert_eq!(routes(&with_columns(&numbered, &["id=Order"]).unwrap())[0].len(), 2);
    assert!(!has_note(&with_columns(&numbered, &["id=ID"]).unwrap(), note));
    for rows in [["1,WO-7", "1,WO-7"], ["1,WO-7", "2,WO-8"]] {
        assert!(!has_note(&read_text(&file(rows)), note), "{rows:?}");
    }
}

#[test]
fn a_null_id_or_machine_is_quoted_as_it_stands() {
    for (text, column) in [
        ("id,machine,duration\nx,saw,1\ny,NULL,", "machine"),
        ("id,machine,duration\nx,saw,1\nNULL,saw,2", "id"),
        ("id,first_machine,operations,due\nx,A,1,3\ny,NULL,2,4", "first_machine"),
    ] {
        let message = error(text);
        assert!(message.contains(&format!(r#"{column}, value "NULL": must not be"#)), "{message}");
    }
}
