//! Goals, weights and expedites, from files to the floor.

use crate::support::*;

/// One saw. The long job is due first, and whichever job follows it is late.
const ORDERS: &str = "id,machine,duration,due,priority
long,saw,10,9,C
a,saw,2,10,A
b,saw,2,10,C
c,saw,2,10,C
";
const CELL: &str = "machines = ['saw']\n[priorities]\nA = 8\nC = 1\n";

fn overloaded() -> Vec<Job> {
    let job = |(id, slots, due)| routed(id, [step("saw", slots)], due);
    [("long", 10, 9), ("a", 2, 10), ("b", 2, 10), ("c", 2, 10)].map(job).into()
}

async fn order(client: &Client) -> Vec<String> {
    client.plan("c", 0).await.into_iter().map(|it| it.job_id).collect()
}

async fn paused(daemon: &Daemon, cell: Cell) -> Client {
    let client = daemon.client();
    client.create(cell).await.unwrap();
    client.pause("c").await;
    client
}

#[test]
fn solve_aims_at_the_goal_says_so_and_verify_recounts_its_bound() {
    let daemon = Daemon::stopped("");
    daemon.write("orders.csv", ORDERS);
    daemon.write("cell.toml", format!("goal = 'on-time'\n{CELL}"));
    for (flags, goal, value, sentence) in [
        ("--effort 1", "max-lateness", 6, "at worst by 6 slots; no schedule can make"),
        ("--goal on-time", "on-time", 1, "1 of 4 jobs late; no schedule has fewer."),
        (
            "--goal tardiness",
            "tardiness",
            7,
            "1 of 4 jobs late, by 7 slots in all; no schedule has less",
        ),
        (
            "--cell-file cell.toml",
            "on-time",
            1,
            "1 of 4 jobs late, with a weight of 1 between them",
        ),
    ] {
        let solve = format!("solve orders.csv {flags}");
        let (text, mut result) = (daemon.run(&solve), daemon.json(&solve));
        assert!(text.contains(sentence), "{text}");
        assert_eq!((&result["goal"], &result["goal_value"]), (&goal.into(), &value.into()));
        assert_eq!(result["optimal"], result["goal_bound"] == value);
        daemon.write("result.json", result.to_string());
        assert!(daemon.run("verify orders.csv result.json").starts_with("Verified"));
        (result["goal_bound"], result["optimal"]) = ((value + 1).into(), None::<bool>.into());
        daemon.write("result.json", result.to_string());
        assert!(daemon.fails("verify orders.csv result.json").contains("the result is wrong"));
    }
}

#[test]
fn a_bad_priority_is_refused_and_a_column_of_other_things_stays_an_attribute() {
    let daemon = Daemon::stopped("");
    daemon.write("cell.toml", CELL);
    let file = |column: &str, values: [&str; 2]| {
        let [one, two] = values;
        daemon.write(
            "jobs.csv",
            format!("id,machine,duration,{column}\na,saw,1,{one}\nb,saw,1,{two}\n"),
        );
    };
    for (column, values, words) in [
        ("priority", ["a", "B"], "is not in the cell file's [priorities]"),
        ("priority_weight", ["3", "1001"], "from 1 to 1,000"),
        ("Priority Weight", ["3", "2.5"], "from 1 to 1,000"),
        ("priority_weight", ["high", "2"], "is not a number"),
    ] {
        file(column, values);
        let refusal = daemon.fails("solve jobs.csv --cell-file cell.toml");
        assert!(refusal.contains(words), "{refusal}");
    }
    file("priority_weight", ["heavy", "light"]);
    daemon.run("solve jobs.csv --cell-file cell.toml");
    file("priority", ["A", "B"]);
    let notes = daemon.command("solve jobs.csv").output().unwrap().stderr;
    assert!(String::from_utf8(notes).unwrap().contains("[priorities]"));
    daemon.write("cell.toml", CELL.replace('8', "0"));
    assert!(daemon.fails("solve jobs.csv --cell-file cell.toml").contains("priorities"));
}

#[test]
fn time_to_spare_goes_into_fewer_changeovers() {
    let daemon = Daemon::stopped("");
    let colours = ["red", "blue"].iter().cycle().zip(0..6);
    let rows: String = colours.map(|(colour, id)| format!("{id},booth,1,{colour},50\n")).collect();
    daemon.write("jobs.csv", format!("id,machine,duration,family,due\n{rows}z,saw,40,,10\n"));
    daemon.write(
        "cell.toml",
        "machines = ['booth', 'saw']\n[[changeovers]]\nmachine = 'booth'\nduration = 2",
    );
    for goal in ["max-lateness", "tardiness", "on-time"] {
        let result = daemon.json(&format!("solve jobs.csv --cell-file cell.toml --goal {goal}"));
        let operations = result["operations"].as_array().unwrap().iter();
        assert_eq!(operations.filter(|it| it["changeover_slots"] != 0).count(), 1, "{goal}");
    }
}

#[tokio::test]
async fn a_new_goal_or_late_limit_replans_and_outlasts_a_restart() {
    let mut daemon = Daemon::start();
    let client = paused(&daemon, shop("c", Pacing::Handshake, None)).await;
    let first = client.submit("c", "b", overloaded()).await;
    assert_eq!(
        (first.goal(), first.goal_value, first.goal_bound),
        (Goal::MaxLateness, Some(6), Some(6))
    );

    daemon.run("cell update c --goal on-time");
    let client = daemon.crash_and_restart();
    let latest =
        async || client.schedules("c").await.into_iter().max_by_key(|it| it.revision).unwrap();
    let on_time = latest().await;
    assert_eq!(
        (on_time.goal(), on_time.goal_value, on_time.optimal),
        (Goal::OnTime, Some(1), true)
    );
    assert_eq!(order(&client).await[3], "long");
    assert!(daemon.run("show --cell c").contains("1 of 4 jobs late; no schedule has fewer."));

    daemon.run("cell update c --late-limit 6");
    let limited = latest().await;
    assert_eq!(
        (limited.max_lateness, limited.goal_value, limited.optimal),
        (Some(6), Some(2), false)
    );
    daemon.write(
        "cell.toml",
        daemon.run("cell get c --format toml").replace("goal = \"on-time\"", ""),
    );
    daemon.run("cell apply c cell.toml");
    assert!(daemon.run("cell get c").contains("on-time, with a late limit of 6 slots"));
    assert!(daemon.fails("cell update c --late-limit 2d").contains("needs one"));
}

#[tokio::test]
async fn work_in_the_short_form_follows_the_goal_too() {
    let daemon = Daemon::start();
    let client =
        paused(&daemon, Cell { goal: Goal::OnTime.into(), ..cell("c", Pacing::Handshake, None) })
            .await;
    let light = (0..3).map(|index| job(&format!("j{index}"), "A", 1, 1));
    let heavy = Job { priority_weight: 5, ..job("heavy", "A", 1, 1) };
    let schedule = client.submit("c", "b", light.chain([heavy]).collect()).await;
    assert_eq!((schedule.goal_value, &*order(&client).await[0]), (Some(3), "heavy"));
    let bad = Job { priority_weight: 1001, ..job("bad", "A", 1, 1) };
    let refusal = client.try_submit("c", "bad", vec![bad]).await;
    refused(refusal, Code::InvalidArgument, "INVALID_FIELD", &["priority_weight", "1,000"]);
}

#[tokio::test]
async fn an_expedited_job_goes_first_and_a_list_undoes_only_what_it_changes() {
    let mut daemon = Daemon::start();
    let client = paused(&daemon, shop("c", Pacing::Flow, Some(HOUR))).await;
    let mut jobs = [overloaded(), vec![routed("stock", [step("saw", 3)], None)]].concat();
    client.submit("c", "b", jobs.clone()).await;
    daemon.run("job stock --cell c --expedite --priority 7");
    assert_eq!(order(&client).await[0], "stock");
    assert!(daemon.run("job stock --cell c --expedite").contains("Nothing has changed"));

    let client = daemon.crash_and_restart();
    let priority = async || {
        client.job("c", "", "stock").await.unwrap().job.map(|it| (it.priority_weight, it.expedite))
    };
    client.merge("c", "same", &jobs, Merge::Update).await.unwrap();
    assert_eq!(priority().await, Some((7, true)));
    jobs[4].priority_weight = 2;
    let merged =
        client.merge("c", "other", &jobs, Merge::Update).await.unwrap().merge_result.unwrap();
    assert_eq!(
        (&*merged.jobs[0].changed_fields, priority().await),
        (&["priority".to_owned()][..], Some((2, true)))
    );
    daemon.run("job stock --cell c --no-expedite");
    assert_eq!(order(&client).await[4], "stock");
}
