//! Routings as ERPs export them.

use super::*;

fn in_shifts() -> Options {
    Options { has_nights: true, ..options() }
}

/// Each job's steps, as in "saw 30, mill|drill 60" with minutes.
fn steps(file: &JobFile) -> Vec<String> {
    let step = |alternatives: &Vec<(&str, Length)>| {
        let machines = Vec::from_iter(alternatives.iter().map(|it| it.0)).join("|");
        format!("{machines} {}", alternatives[0].1.slots(None) as f64 / 60e6)
    };
    routes(file).iter().map(|route| Vec::from_iter(route.iter().map(step)).join(", ")).collect()
}

fn read_with(text: &str, options: Options) -> JobFile {
    read(text.as_bytes(), &options).unwrap()
}

#[track_caller]
fn gives(text: &str, expected: &[&str]) -> JobFile {
    let file = read_text(text);
    assert_eq!(steps(&file), expected, "{:?}", file.notes);
    file
}

#[test]
fn an_order_s_quantity_beats_a_lot_size() {
    for name in ["Qty to Produce", "Quantity", "Fertigungsmenge"] {
        gives(&format!("Job,Machine,Lot Size,{name},Cycle time (min)\nj,saw,5,40,2"), &["saw 80"]);
    }
}

#[test]
fn steps_go_by_their_numbers_wherever_those_stand() {
    for (header, later, earlier) in [
        ("Operation,Seq ID", "Pack,2", "Cut,1"),
        ("Step,Sequence", "Pack,2", "Cut,1"),
        ("Operation ID,Sequence", "7,2", "9,1"),
        ("Text,Operation ID", "Pack,20", "Cut,10"),
        ("Text,Arbeitsgang", "Pack,AG 100", "Cut,ag 20"),
    ] {
        gives(
            &format!("Job,{header},Machine,Minutes\nj,{later},bench,5\nj,{earlier},saw,9"),
            &["saw 9, bench 5"],
        );
    }
}

#[test]
fn a_column_of_the_steps_table_is_known_and_beats_the_order_s() {
    gives(
        "Reference,Expected Duration (min),Work Orders/Work Center/Name,Work Orders/Expected Duration (min)\nj,99,saw,30",
        &["saw 30"],
    );
    gives("ID,Workstation (Operations),Time in Mins (Operations)\nj,saw,30", &["saw 30"]);
}

#[test]
fn every_kind_of_time_is_used() {
    for (columns, values, minutes) in [
        ("Duration (min),Teardown (min)", "60,15", 75),
        ("Setup (min),Labour Time (min),Machine Time (min)", "5,20,", 25),
        ("Setup (min),Labour Time (min),Machine Time (min)", "5,20,30", 35),
        ("Qty,Labor (min/pc)", "10,3", 30),
        ("Qty,Base Qty,Machine time (min)", "300,100,20", 60),
        ("Qty,Run time (h/100 pcs)", "50,2", 60),
        ("Qty,Run Rate (pcs/h)", "90,60", 90),
        ("Qty,Setup,Setup UoM,Run Time,Run Unit", "500,1,Total Hours,2,Hours/1000 Pieces", 120),
        ("Qty,Run Time,Run Unit", "10,4,Stk/Std", 150),
        ("Zeiteinheit,Rüstzeit,Laufzeit", "MIN,10,20", 30),
        ("Duration", "\"2 days, 0:30:00\"", 2910),
        ("Duration", "1.00:10:00", 1450),
        ("Duration", "P1DT2H", 1560),
        ("Planned Start,Planned End", "2027-02-01 23:00,2027-02-02 01:15", 135),
        ("Start,End", "22:00,06:00", 480),
    ] {
        gives(&format!("Job,Machine,{columns}\nj,saw,{values}"), &[&format!("saw {minutes}")]);
    }
    assert!(error("Job,Machine,Qty,Pieces per hour\nj,saw,5,0").contains("a rate must be above 0"));
    assert!(
        error("Job,Machine,Start,End\nj,saw,2027-02-02 08:00,2027-02-01 08:00")
            .contains("before the start")
    );
}

#[test]
fn a_move_is_a_wait_and_any_other_time_gets_a_note() {
    let text = "Job,Machine,Duration,Wait,Transport (h),Queue (h),Inspection time,Length (m)\nj,saw,1h,30m,2,8,10,6\nj,mill,1h,,0,,,";
    let file = gives(text, &["saw 60, mill 60"]);
    assert_eq!(file.batch.route(0)[0].wait, Some(minutes(150)));
    let is_noted = ["Queue (h)", "Inspection time", "Length"].map(|name| has_note(&file, name));
    assert_eq!(is_noted, [true, true, false], "{:?}", file.notes);
}

#[test]
fn a_column_of_hours_and_minutes_gets_a_note_whatever_its_name() {
    let text =
        "Job,Machine,Duration,Inspection time,Curing,Planned Start\nj,saw,1h,0:30,1:30,08:00";
    let file = gives(text, &["saw 60"]);
    let is_noted = ["Inspection time", "Curing", "Planned Start"].map(|name| has_note(&file, name));
    assert_eq!(is_noted, [true, true, false], "{:?}", file.notes);
}

#[test]
fn labour_in_place_of_a_time_for_each_piece_gets_a_note_that_mends_it() {
    let text = |labour| format!("Job,Machine,Qty,Cycle Time (min),{labour}\nj,saw,10,0,3");
    assert!(has_note(&gives(&text("Labour (min)"), &["saw 3"]), "Labour (min/pc)"));
    assert!(!has_note(&gives(&text("Labour (min/pc)"), &["saw 30"]), "only a labour time"));
}

#[test]
fn a_flag_that_a_note_names_mends_the_file_and_ends_the_note() {
    for (rows, flag, options, before, after) in [
        (
            "j,1,saw,1h\nj,2,mill,1h\nj,1,drill,1h",
            "--same-step in-turn",
            Options { same_step: Some(SameStep::InTurn), ..in_shifts() },
            "saw|drill 60, mill 60",
            "saw 60, drill 60, mill 60",
        ),
        (
            "j,1,saw,1h\nj,0,mill,1h\nj,0,drill,1h",
            "--same-step in-turn",
            Options { same_step: Some(SameStep::InTurn), ..in_shifts() },
            "mill|drill 60, saw 60",
            "saw 60, mill 60, drill 60",
        ),
        (
            "j,1,saw,1.5d\nj,2,,1d",
            "--day-length 8h",
            Options { day_millis: parse_day_length("8h").ok(), ..in_shifts() },
            "saw 2160,  1440",
            "saw 720,  1440",
        ),
        (
            "j,1,saw,90:30",
            "--duration-unit min",
            Options { duration_unit: Some(Unit::Min), ..in_shifts() },
            "saw 5430",
            "saw 90.5",
        ),
    ] {
        let text = format!("Order,Sequence,Machine,Duration\n{rows}");
        let [plain, mended] = [in_shifts(), options].map(|options| read_with(&text, options));
        assert_eq!((steps(&plain), has_note(&plain, flag)), (vec![before.into()], true));
        assert_eq!((steps(&mended), has_note(&mended, flag)), (vec![after.into()], false));
    }
}

#[test]
fn a_file_that_no_flag_can_mend_is_told_what_it_needs() {
    for (text, need) in [
        ("7;10;saw;5\n7;20;mill;9", "add a first row"),
        ("Order,saw,mill\nA,5,\nB,7,2", "a row for each step"),
    ] {
        let message = error(text);
        assert!(message.contains(need) && !message.contains("--column"), "{message}");
    }
}

#[test]
fn an_order_s_values_carry_down_from_its_first_row() {
    let text = "Order,Customer,Step,Machine,Cycle time (min),Qty,Program\nA,Acme,1,saw,1,10,p1\n,,2,mill,2,,\nB,,1,saw,1,5,\nB,,2,mill,3,,";
    let file = gives(text, &["saw 10, mill 20", "saw 5, mill 15"]);
    let second = |job| file.batch.attributes_with(job, file.batch.step(job, 2));
    assert_eq!(
        (&second(0)["Customer"][..], second(0).get("Program"), second(1).get("Customer")),
        ("Acme", None, None)
    );
    assert!(has_note(&file, "row 3 lacks values"));
}

#[test]
fn a_job_is_due_with_its_last_step_and_a_date_that_falls_is_quoted_as_typed() {
    let with = |last| {
        format!("id,step,machine,duration,due,release\nj,2,mill,1,{last},5\nj,1,saw,1,2027-03-02,3")
    };
    let file = read_text(&with("4 Mar 2027"));
    assert_eq!(file.batch.work()[0].due, at("2027-03-04T23:00Z"));
    assert_eq!(file.batch.release(0), Some(crate::cell::Release::Slots(3)));
    assert!(error(with("1 Mar 2027")).contains(r#"value "1 Mar 2027""#));
}

#[test]
fn a_list_of_machines_is_alternatives_unless_it_is_one_s_name() {
    let text = "id,machine,duration\na,m1 / M2,1h\nb,m1,1h\nc,cut/fold,1h";
    gives(text, &["m1|M2 60", "m1 60", "cut/fold 60"]);
    let shop = Some(Shop::with_machines(["m1", "m2", "cut", "cut/fold"].map(String::from).into()));
    let options = Options { shop, ..options() };
    assert_eq!(
        steps(&read(text.as_bytes(), &options).unwrap()),
        ["m1|m2 60", "m1 60", "cut/fold 60"]
    );
    let message =
        format!("{:#}", read(&b"id,machine,duration\na,m1|m3,1h"[..], &options).unwrap_err());
    assert!(message.contains(r#"value "m1|m3""#), "{message}");
}

#[test]
fn a_total_with_no_work_is_left_out() {
    let file = gives("id,step,machine,duration,due\nj,1,saw,1h,9\nTotal,1,,,9", &["saw 60"]);
    assert!(has_note(&file, "left out as a total"));
}

#[test]
fn orders_get_the_steps_of_their_items() {
    let orders = "Open orders\r\nAuftrag;Artikel;Menge;Status\r\n1;Bolt;10;offen\r\n2;NUT;4;offen\r\n3;bolt;1;offen";
    let routings = "\u{feff}ID,Artikel,Status,Vorgang,Arbeitsplatz,Stückzeit (min)\n7,BOLT,released,20,mill,2\n8,,released,10,saw,1\n9,NUT,closed,10,saw,5";
    let options = Options { routings: Some(routings.into()), ..options() };
    let file = read(orders.as_bytes(), &options).unwrap();
    assert_eq!(steps(&file), ["saw 10, mill 20", "saw 20", "saw 1, mill 2"]);
    assert_eq!((file.batch.job_id(1), file.batch.open_step_count(1)), ("2", 1));
    assert!(
        is_routings(routings.as_bytes(), &options) && !is_routings(orders.as_bytes(), &options)
    );

    assert!(error(orders).contains("--routings"));
    let unknown = read(format!("{orders}\r\n4;WASHER;1;").as_bytes(), &options).unwrap_err();
    assert!(unknown.to_string().contains("WASHER"), "{unknown}");
}

#[test]
fn a_column_that_is_named_like_a_time_and_holds_codes_stays_an_attribute() {
    let file = gives(
        "id,machine,duration,Transport,Labor,Teardown\nj,saw,1h,Truck 7,L01,crew 2",
        &["saw 60"],
    );
    let attributes = file.batch.attributes_with(0, file.batch.step(0, 1));
    let values = ["Transport", "Labor", "Teardown"].map(|name| &attributes[name][..]);
    assert_eq!((values, file.batch.route(0)[0].wait), (["Truck 7", "L01", "crew 2"], None));
}

fn choosing(choice: &str) -> Options {
    let (field, header) = choice.split_once('=').unwrap();
    Options { columns: Mapping::of([Choice::new(field, header, true).unwrap()]), ..options() }
}

/// The steps of the file once the `--column` of a note has been given.
#[track_caller]
fn after_advice(text: &str, choice: &str) -> Vec<String> {
    let notes = read_text(text).notes;
    assert!(notes.iter().any(|note| note.contains(&format!("--column {choice:?}"))), "{notes:?}");
    steps(&read_with(text, choosing(choice)))
}

#[test]
fn a_name_that_begins_with_its_number_goes_by_it() {
    let file = |later, earlier| {
        format!("Job,Operation,Machine,Minutes\nj,{later},bench,5\nj,{earlier},saw,9")
    };
    for (later, earlier) in
        [("30 Pack", "10 Saw"), ("0020-Pack", "0015-Saw"), ("2. Pack", "1. Saw")]
    {
        gives(&file(later, earlier), &["saw 9, bench 5"]);
    }
    gives(&file("5 axis", "3 axis"), &["bench 5, saw 9"]);
    let notes = gives(&file("Pack", "Saw"), &["bench 5, saw 9"]).notes;
    assert!(notes.iter().all(|note| !note.contains("step=")), "names give no order: {notes:?}");
}

#[test]
fn a_column_that_may_be_the_real_order_or_quantity_is_pointed_out() {
    let unknown = "Job,Secuencia,Machine,Minutes\nj,20,bench,5\nj,10,saw,9";
    assert_eq!(after_advice(unknown, "step=Secuencia"), ["saw 9, bench 5"]);
    let rival = "Job,Sequence,Operation No,Machine,Minutes\nj,1,77,saw,9\nj,2,12,bench,5";
    assert_eq!(after_advice(rival, "step=Sequence"), ["saw 9, bench 5"]);
    let lot = "Job,Machine,Lot Size,Cantidad,Cycle Time (min)\nj,saw,10,200,2";
    assert_eq!(after_advice(lot, "quantity=Cantidad"), ["saw 400"]);
}

#[test]
fn what_belongs_to_a_step_does_not_carry_down() {
    gives(
        "Job,Setup (min),Step,Machine,Run Time (min)\nj,30,10,saw,10\n,,20,mill,20",
        &["saw 40, mill 20"],
    );
    let by_step =
        "Job,Status,Step,Machine,Minutes\nj,Done,10,saw,10\n,,20,mill,20\n,Open,30,pack,5";
    assert_eq!(read_text(by_step).batch.open_step_count(0), 2);
    let by_order = read_text(
        "Job,Status,Step,Machine,Minutes\nj,Done,10,saw,10\n,,20,mill,20\nk,Open,10,saw,5",
    );
    assert_eq!(by_order.batch.open_step_count(0), 0);
    assert!(by_order.notes.iter().any(|note| note.contains("takes its status")));
}

#[test]
fn a_start_and_an_end_may_have_their_dates_in_other_columns() {
    gives(
        "Job,Machine,Start Date,Start Time,End Date,End Time\nj,saw,2027-03-01,06:00,2027-03-02,07:30",
        &["saw 1530"],
    );
}

#[test]
fn a_number_per_hour_is_a_rate() {
    gives("Job,Machine,Qty,Setup (min),Output/h\nj,saw,200,10,50", &["saw 250"]);
}

fn pair(orders: &str, routings: &'static str, options: Options) -> Result<JobFile> {
    read(orders.as_bytes(), &Options { routings: Some(routings.into()), ..options })
}

#[test]
fn the_orders_give_the_quantity_and_the_routings_the_work() {
    for (orders, routings) in [
        (
            "Order,Item,Order Qty\nA,X,200",
            "Item,Machine,Operation Quantity,Cycle Time (min)\nX,saw,1,2",
        ),
        ("Order,Item,Batch Size\nA,X,200", "Item,Machine,Qty,Cycle Time (min)\nX,saw,1,2"),
        (
            "Order,Item,Qty,Work Center,Duration (min)\nA,X,200,mill,9",
            "Item,Machine,Cycle Time (min)\nX,saw,2",
        ),
        ("Order,Item,Qty\nA,X,200", "Item,Step,Machine,Cycle Time\n,,,min\nX,10,saw,2"),
    ] {
        assert_eq!(steps(&pair(orders, routings, options()).unwrap()), ["saw 400"], "{orders}");
    }
}

#[test]
fn the_steps_of_two_items_or_versions_never_make_one_job() {
    let (orders, routings) = (
        "Order,Item,Qty\nA,X,10\nA,Y,5",
        "Item,Machine,Cycle Time (min)\nX,saw,2\nY,mill,3\nX.,mill,1",
    );
    let refusal = pair(orders, routings, options()).unwrap_err().to_string();
    assert!(refusal.contains("--column \"id=Order+Item\""), "{refusal}");
    let file = pair(orders, routings, choosing("id=Order+Item")).unwrap();
    assert_eq!(steps(&file), ["saw 20", "mill 15"]);
    assert!(file.notes.iter().any(|note| note.contains("row 4 of the routings is for \"X.\"")));

    let versions = "Item,Version,Machine,Minutes\nX,1,saw,2\nX,2,mill,3";
    let refusal = pair("Order,Item\nA,X", versions, options()).unwrap_err().to_string();
    assert!(refusal.contains("more than one \"Version\""), "{refusal}");
}

#[test]
fn an_order_may_have_a_row_to_itself() {
    let header = "Order,Qty,Due,Step,Machine,Cycle Time (min)";
    let file = gives(
        &format!("{header}\nA,10,40,,,\n,,,10,saw,1\n,,,20,mill,2\nB,5,50,,,\nB,,,10,saw,1"),
        &["saw 10, mill 20", "saw 5"],
    );
    assert!(file.notes.iter().any(|note| note.contains("has an order and no step")));
    for without_steps in ["A,10,40,,,\nB,5,50,10,saw,1", "B,5,50,10,saw,1\nA,10,40,,,"] {
        assert!(error(format!("{header}\n{without_steps}")).contains("must not be empty"));
    }
}
