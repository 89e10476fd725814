use super::*;
use crate::cell::Routing;

fn first_job(file: &JobFile) -> &Routing {
    file.batch.routing(0).unwrap()
}

fn left(text: &str) -> Vec<(String, Length)> {
    let open = read_text(text).batch.open_work();
    let steps = open.routings().iter().flat_map(|(_, routing)| &routing.steps);
    steps
        .map(|step| (step.alternatives[0].machine.clone(), step.alternatives[0].duration))
        .collect()
}

#[test]
fn only_what_is_left_of_a_job_is_planned() {
    let text = "Order,Op,Work Center,State,Qty,Yield,Setup (min),Piece time (min)
        7,10,saw,Closed,40,38,5,1
        7,20,mill,Storniert,40,0,5,1
        7,30,drill,Started,40,8,15,2
        7,40,pack,,40,,0,1";
    assert_eq!(left(text), [("drill".into(), minutes(15 + 30 * 2)), ("pack".into(), minutes(38))]);
    let file = read_text(text);
    assert_eq!((first_job(&file).quantity, first_job(&file).missing_quantity()), (Some(40), 2));
    assert_eq!(file.batch.attributes_with(0, file.batch.step(0, 2))["State"], "Started");
}

#[test]
fn statuses_are_known_by_their_words_and_codes() {
    let state = |status: &str| {
        let file = read_text(&format!("id;machine;duration;status\na;saw;1;{status}"));
        (
            first_job(&file).done_count(),
            first_job(&file).is_cancelled,
            has_note(&file, "[statuses]"),
        )
    };
    for done in
        ["DONE", "Rückgemeldet", "REL  CNF PRT", "FREI RÜCK", "teco", "Reported as finished"]
    {
        assert_eq!(state(done), (1, false, false), "{done}");
    }
    for open in ["", "NULL", "REL PCNF", "Partially complete", "In Arbeit", "TRÜC"] {
        assert_eq!(state(open), (0, false, false), "{open}");
    }
    for cancelled in ["Canceled", "TECO DLFL", "gelöscht"] {
        assert_eq!(state(cancelled), (0, true, false), "{cancelled}");
    }
    for unknown in ["not finished", "90", "half done"] {
        assert_eq!(state(unknown), (0, false, true), "{unknown}");
    }
}

#[test]
fn a_cell_says_what_its_own_statuses_mean() {
    let statuses =
        [("90", "done"), ("Closed", "cancelled")].map(|(word, it)| (word.into(), it.into()));
    let import = crate::cell::Import { statuses: statuses.into(), ..Default::default() };
    let text = "id,machine,duration,status\na,saw,1,90\nb,saw,1,CLOSED";
    let file = read(text.as_bytes(), &Options::of_import(&import).unwrap()).unwrap();
    assert_eq!(first_job(&file).done_count(), 1);
    assert!(file.batch.routing(1).unwrap().is_cancelled);
}

#[test]
fn a_step_s_status_beats_its_order_s_and_covers_the_steps_before() {
    let text = "id,step,machine,duration,Status,Operation Status
        a,1,saw,1,Released,Open
        a,2,mill,2,Released,Finished
        a,3,pack,3,Released,Open";
    assert_eq!(left(text), [("pack".into(), Length::Slots(3))]);
    assert!(has_note(&read_text(text), "row 2 is not marked as done"));
}

#[test]
fn pieces_that_are_done_are_not_taken_off_twice() {
    let time = |columns: &str, values: &str| {
        left(&format!("id,machine,Cycle time (min),{columns}\na,saw,1,{values}"))[0].1
    };
    assert_eq!(time("Open qty,Qty done", "30,70"), minutes(30));
    assert_eq!(time("Open qty,Qty,Qty done", "30,100,70"), minutes(30));
    assert_eq!(time("Qty,Qty done", "12.5,2.5"), minutes(10));
}

#[test]
fn a_remaining_time_needs_a_unit() {
    let text =
        |header: &str, value: &str| format!("id,machine,duration,{header}\na,saw,2h,{value}");
    assert_eq!(left(&text("Remaining (min)", "20"))[0].1, minutes(20));
    assert_eq!(left(&text("Restzeit", "0:45"))[0].1, minutes(45));
    assert_eq!(left(&text("Remaining", "20"))[0].1, minutes(120));
    assert!(has_note(&read_text(&text("Remaining", "20")), "remaining time with no unit"));
    assert!(error(text("done_quantity", "some")).contains("not a number of pieces"));
}
