//! Routings as ERPs export them, on the command line and on the board.

use crate::support::*;

const CELL: &str = r#"machines = ["saw", "mill"]
    slot_duration = "5m"
    time_zone = "UTC"
    shifts = ["mon-fri 06:00-14:00"]
"#;
const SOLVE: &str = "solve jobs.csv --cell-file cell.toml --start 2027-03-01T06:00 --format csv";

#[test]
fn a_cell_file_takes_names_in_any_case_and_dates_as_job_files_do() {
    let daemon = Daemon::stopped("");
    daemon.write("jobs.csv", "id,machine,duration\nj,saw,1h");
    for (more, start) in [
        (
            "[[downtime]]\nmachine = 'SAW'\nstart = '01.03.2027 06:00'\nend = '1 Mar 2027 08:00'",
            "03-01 08:00",
        ),
        (
            "closed_dates = ['01.03.2027..02.03.2027']\n[machine_shifts]\nSaw = ['mon-fri 09:00-12:00']",
            "03-03 09:00",
        ),
        ("pacing = 'FLOW'\ngoal = 'On-Time'\norder_lists = 'Open-Steps'", "03-01 06:00"),
        ("closed_hours = ['3/1/2027 06:00-07:00']\n[import]\ndate_order = 'mdy'", "03-01 07:00"),
    ] {
        daemon.write("cell.toml", format!("{CELL}{more}"));
        let plan = daemon.run(SOLVE);
        assert!(plan.contains(&format!("2027-{start}:00,,")), "{plan}");
    }
    daemon.write("cell.toml", "");
    assert!(daemon.fails(SOLVE).contains("has no machines"));
}

#[test]
fn a_cell_keeps_how_its_routings_are_read() {
    let daemon = Daemon::start();
    let import = "[import]\nsame_step = 'in-turn'\nday_length = '8h'\nroutings = 'routes.csv'";
    daemon.write("cell.toml", format!("{CELL}{import}"));
    daemon.write("jobs.csv", "Order,Item\nA,BOLT");
    daemon.write("routes.csv", "Item,Sequence,Workstation,Duration\nBOLT,1,saw,1d\nBOLT,1,mill,1h");
    assert!(daemon.run(SOLVE).contains("2027-03-02 07:00"));

    daemon.run("cell apply c cell.toml");
    daemon.write("cell.toml", CELL);
    daemon.run("cell apply c cell.toml");
    assert!(daemon.run("cell get c --format toml").contains(r#"day_length = "8h""#));
    assert!(daemon.run("submit jobs.csv --cell c").contains("1 job, 2 operations"));
    assert!(daemon.fails("submit jobs.csv --cell c --routings none.csv").contains("none.csv"));
}
