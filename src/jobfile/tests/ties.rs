use super::*;
use crate::cell::{Resource, Step};

fn steps(file: &JobFile, job: u32) -> &[Step] {
    file.batch.route(job)
}

fn with_a_welder() -> Options {
    let resources = vec![Resource { name: "Welder".into(), count: 1, shifts: Vec::new() }];
    let shop = Shop { resources, ..Shop::with_machines(vec!["saw".into()]) };
    Options { shop: Some(shop), ..options() }
}

#[test]
fn parts_are_named_by_their_assembly_or_name_it_as_their_parent() {
    let file = read_text(
        "id,step,machine,duration,after,parent
         top,10,saw,1,,top
         top,20,saw,1,A+B,top
         A,10,saw,1,,
         B,10,saw,1,,
         C,10,saw,1,,top
         C,20,saw,1,,top
         D,10,saw,1,,order-7",
    );
    assert_eq!(Vec::from_iter(file.batch.part_ids(0)), [(1, "C"), (2, "A"), (2, "B")]);
    assert!(has_note(&file, "order-7"), "{:?}", file.notes);
}

#[test]
fn a_wait_after_the_last_step_gets_a_note_unless_an_assembly_waits_for_it() {
    let with_parent =
        |id| read_text(&format!("id,machine,duration,wait,parent\nA,saw,1,5,{id}\ntop,saw,1,,"));
    assert!(has_note(&with_parent(""), "last step"));
    assert!(!has_note(&with_parent("top"), "last step"));
}

#[test]
fn an_id_may_have_a_plus_and_a_part_on_no_list_gets_a_note() {
    let mut file =
        read_text("id,machine,duration,after\nA+B,saw,1,\ntop,saw,1,A+B\nend,saw,1,top+made+ghost");
    file.keep_known_parts(&["made".into()].into());
    assert_eq!(steps(&file, 1)[0].after, ["A+B"]);
    assert_eq!(steps(&file, 2)[0].after, ["made", "top"]);
    assert!(has_note(&file, "ghost"), "{:?}", file.notes);
}

#[test]
fn a_column_in_which_nothing_makes_sense_stays_an_attribute() {
    let text =
        "id,machine,duration,after,parent,needs,elapsed_wait\na,saw,1,lunch,ACME,drawing,yes";
    let mut file = read(text.as_bytes(), &with_a_welder()).unwrap();
    file.keep_known_parts(&Default::default());
    let step = &steps(&file, 0)[0];
    assert_eq!((step.after.len(), step.needs.len(), step.elapsed_wait), (0, 0, None));
    let attributes = file.batch.attributes_with(0, Some(step));
    let values = ["after", "parent", "needs", "elapsed_wait"].map(|name| &attributes[name][..]);
    assert_eq!(values, ["lunch", "ACME", "drawing", "yes"]);
}

#[test]
fn one_known_need_makes_an_unknown_one_an_error() {
    let file = read(&b"id,machine,duration,needs\na,saw,1,welder"[..], &with_a_welder()).unwrap();
    assert_eq!(steps(&file, 0)[0].needs, ["Welder"]);
    let text = &b"id,machine,duration,needs\na,saw,1,welder\nb,saw,1,crane"[..];
    let message = format!("{:#}", read(text, &with_a_welder()).unwrap_err());
    assert!(message.contains("row 3") && message.contains("crane"), "{message}");
}

#[test]
fn a_wait_runs_by_the_clock_when_asked_and_gets_a_note_when_a_night_would_stretch_it() {
    let text = &b"id,step,machine,duration,wait\na,1,saw,1h,3d\na,2,saw,1h,"[..];
    let with = |waits| read(text, &Options { has_nights: true, waits, ..options() }).unwrap();
    let three_days = Some(minutes(72 * 60));
    for (waits, expected, is_noted) in [
        (None, (three_days, None), true),
        (Some(Waits::Working), (three_days, None), false),
        (Some(Waits::Clock), (None, three_days), false),
    ] {
        let file = with(waits);
        assert_eq!((steps(&file, 0)[0].wait, steps(&file, 0)[0].elapsed_wait), expected);
        assert_eq!(has_note(&file, "--waits clock"), is_noted);
    }
}

#[test]
fn a_step_with_a_duration_and_no_machine_is_outside_work() {
    let file = read_text("id,step,machine,duration\na,1,saw,1h\na,2,,2d");
    assert_eq!(routes(&file)[0][1], [("", minutes(48 * 60))]);
    assert!(has_note(&file, "outside work"));
    assert!(error("id,step,machine,duration\na,1,saw,1h\na,2,,").contains("row 3"));
}
