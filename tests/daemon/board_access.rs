//! Who may see and do what on the board.

use crate::access::guarded;
use crate::browsing::*;
use crate::support::*;

/// Each with who may use it: a viewer, a planner, the machine's controller, that of another, and someone
/// with no token.
const ROUTES: [(&str, &str); 56] = [
    ("GET /board.css", "vpcon"),
    ("GET /board.js", "vpcon"),
    ("GET /icon.svg", "vpcon"),
    ("GET /sign-in", "vpcon"),
    ("POST /sign-in", "vpcon"),
    ("POST /sign-out", "vpcon"),
    ("GET /", "vpco"),
    ("GET /setup", "p"),
    ("POST /setup", "p"),
    ("GET /setup/{upload}", "p"),
    ("POST /setup/{upload}", "p"),
    ("GET /cells/{cell}/load", "vp"),
    ("GET /cells/{cell}/settings", "vp"),
    ("POST /cells/{cell}/settings", "p"),
    ("GET /cells/{cell}/cell.toml", "vp"),
    ("GET /metrics", "vp"),
    ("GET /cells/{cell}", "vp"),
    ("GET /cells/{cell}/jobs", "vp"),
    ("GET /cells/{cell}/job", "vp"),
    ("GET /cells/{cell}/downtime", "vp"),
    ("GET /cells/{cell}/compare", "vp"),
    ("GET /cells/{cell}/results", "vp"),
    ("GET /cells/{cell}/facts.csv", "vp"),
    ("GET /cells/{cell}/work", "vp"),
    ("GET /cells/{cell}/work.csv", "vp"),
    ("GET /cells/{cell}/orders", "p"),
    ("POST /cells/{cell}/orders", "p"),
    ("GET /cells/{cell}/orders/{upload}", "p"),
    ("POST /cells/{cell}/orders/{upload}", "p"),
    ("POST /cells/{cell}/job/due", "p"),
    ("POST /cells/{cell}/job/release", "p"),
    ("POST /cells/{cell}/job/cancel", "p"),
    ("POST /cells/{cell}/job/progress", "p"),
    ("POST /cells/{cell}/job/update", "p"),
    ("POST /cells/{cell}/job/dismiss", "p"),
    ("POST /cells/{cell}/job/again", "p"),
    ("GET /cells/{cell}/what-if", "p"),
    ("POST /cells/{cell}/what-if", "p"),
    ("POST /cells/{cell}/pause", "p"),
    ("POST /cells/{cell}/resume", "p"),
    ("GET /cells/{cell}/improve", "p"),
    ("POST /cells/{cell}/improve", "p"),
    ("GET /cells/{cell}/quote", "p"),
    ("POST /cells/{cell}/quote", "p"),
    ("POST /cells/{cell}/downtime", "p"),
    ("POST /cells/{cell}/downtime/end", "p"),
    ("GET /cells/{cell}/machines/{machine}", "vpc"),
    ("GET /cells/{cell}/machines/{machine}/work", "vpc"),
    ("GET /cells/{cell}/machines/{machine}/work.csv", "vpc"),
    ("POST /cells/{cell}/machines/{machine}/report", "c"),
    ("POST /cells/{cell}/machines/{machine}/start", "c"),
    ("GET /cells/{cell}/machines/{machine}/did", "c"),
    ("POST /cells/{cell}/machines/{machine}/did", "c"),
    ("POST /cells/{cell}/machines/{machine}/back", "c"),
    ("POST /cells/{cell}/machines/{machine}/down", "pc"),
    ("POST /cells/{cell}/machines/{machine}/up", "pc"),
];

/// With an empty form, which gets a visitor who is let in no further than a complaint about it.
fn status(daemon: &Daemon, route: &str, [cell, machine]: [&str; 2], headers: &str) -> u16 {
    let route =
        route.replace("{cell}", cell).replace("{machine}", machine).replace("{upload}", "none");
    let (method, path) = route.split_once(' ').unwrap();
    daemon.request(method, path, headers, b"").0
}

fn is_let_in(status: u16) -> bool {
    [200, 303, 400, 404, 409, 422].contains(&status)
}

fn bearing(daemon: &Daemon, token: &str) -> String {
    format!("{}\r\nAuthorization: Bearer {token}", daemon.host())
}

#[test]
fn every_route_is_open_to_its_roles_and_no_other() {
    let source = include_str!("../../src/web/mod.rs");
    assert_eq!(source.matches("Need::").count(), ROUTES.len(), "give the new route its roles here");
    let (daemon, [viewer, planner, controller]) = guarded();
    daemon.run(&format!("cell create other --token {planner}"));
    for (route, roles) in ROUTES {
        assert!(source.contains(&format!("\"{}\"", route.split_once(' ').unwrap().1)), "{route}");
        for headers in [daemon.host(), bearing(&daemon, "taktd_guess")] {
            let status = status(&daemon, route, ["default", "A"], &headers);
            assert!(if roles.contains('n') { is_let_in(status) } else { status == 401 }, "{route}");
        }
        for (role, token, place) in [
            ('v', &viewer, ["default", "A"]),
            ('p', &planner, ["default", "A"]),
            ('c', &controller, ["default", "A"]),
            ('o', &controller, ["default", "B"]),
            ('o', &controller, ["other", "A"]),
        ] {
            let status = status(&daemon, route, place, &bearing(&daemon, token));
            assert!(
                if roles.contains(role) { is_let_in(status) } else { status == 403 },
                "{route} as {role}: {status}"
            );
        }
    }
}

#[test]
fn each_role_sees_only_the_buttons_that_it_may_use_and_only_a_controller_attends() {
    let (daemon, [viewer, planner, controller]) = guarded();
    daemon.write("jobs.csv", "id,first_machine,operations,due\nx,A,2,2");
    for line in ["cell update --pacing flow --slot-duration 1h", "submit jobs.csv"] {
        daemon.run(&format!("{line} --token {planner}"));
    }
    for (token, buttons, attendance) in [
        (&viewer, &[][..], 0),
        (&planner, &["Machine down"], 0),
        (&controller, &["Done", "Retry", "Scrap", "Machine down"], 1),
    ] {
        let page = daemon.get_with("/cells/default/machines/A", &bearing(&daemon, token)).1;
        assert_eq!(
            page.split("<button>").skip(1).map(|it| between(it, "", "<")).collect::<Vec<_>>(),
            buttons
        );
        let cell = daemon.json(&format!("cell get --token {viewer}"));
        assert_eq!(cell["status"]["machines"][0]["subscriber_count"], attendance);
    }
    for path in ["", "/job?job=x", "/downtime", "/settings"] {
        let page =
            |token| daemon.get_with(&format!("/cells/default{path}"), &bearing(&daemon, token)).1;
        assert!(
            page(&planner).contains("method=\"post\"")
                && !page(&viewer).contains("method=\"post\""),
            "{path}"
        );
    }
    shows(
        daemon.get_with("/cells/default", &bearing(&daemon, &controller)),
        403,
        &["href=\"/cells/default/machines/a\""],
    );
}

#[test]
fn without_tokens_only_a_private_board_has_actions_unless_the_key_says_otherwise() {
    let open = [("TAKTD_HTTP_LISTEN", "0.0.0.0:0"), ("TAKTD_INSECURE", "true")];
    for (config, variables, header, has_actions) in [
        ("", &[][..], "", true),
        ("http_hosts = ['wall.example']", &[], "", false),
        ("", &open, "", false),
        ("", &[], "\r\nX-Forwarded-For: 192.0.2.1", false),
        ("http_actions = false", &[], "", false),
        ("http_hosts = ['wall.example']", &[("TAKTD_HTTP_ACTIONS", "true")], "", true),
        ("http_actions = true", &open, "", true),
    ] {
        let mut daemon = Daemon::stopped(config);
        daemon.launch(variables);
        daemon.board = daemon.board.replace("0.0.0.0", "127.0.0.1");
        let headers = daemon.host() + header;
        for (route, roles) in ROUTES {
            let (status, only_shows) =
                (status(&daemon, route, ["default", "A"], &headers), roles.contains('v'));
            assert!(
                if has_actions || only_shows { is_let_in(status) } else { status == 403 },
                "{config} {route}: {status}"
            );
        }
        assert_eq!(
            daemon.get_with("/cells/default", &headers).1.contains("Pause"),
            has_actions,
            "{config}"
        );
    }
}

#[tokio::test]
async fn no_other_site_can_act_or_attend() {
    let daemon = Daemon::start();
    let with = |header: &str| format!("{}\r\n{header}", daemon.host());
    for foreign in [
        "Sec-Fetch-Site: cross-site",
        "Sec-Fetch-Site: same-site",
        "Origin: https://other.example",
        "Origin: http://127.0.0.1:1",
        "Origin: null",
        "Referer: https://other.example/page",
    ] {
        for (route, _) in ROUTES {
            let status = status(&daemon, route, ["default", "A"], &with(foreign));
            assert_eq!(
                status == 403,
                route.starts_with("POST"),
                "{route} with {foreign}: {status}"
            );
        }
    }
    let state = daemon.client().status("").await;
    assert_eq!((state.paused, state.machines[0].subscriber_count), (false, 0));
    for own in ["Sec-Fetch-Site: same-origin".into(), format!("Origin: http://{}", daemon.board)] {
        assert_eq!(daemon.request("POST", "/cells/default/pause", &with(&own), b"").0, 303);
    }
    assert!(daemon.client().status("").await.paused);
    assert_eq!(daemon.get("/cells/default/resume").0, 405);
}

#[test]
fn a_token_for_a_group_is_for_the_machines_that_the_group_has() {
    let mut daemon = Daemon::stopped("");
    let [planner, turner] = ["planner", "controller --machine c/Lathe"].map(|role| {
        daemon.run(&format!("token --config taktd.toml --role {role}")).trim().to_owned()
    });
    daemon.launch(&[]);
    let apply = |members: &str| {
        daemon.write(
            "cell.toml",
            format!("machines = ['saw', 'l1', 'l2']\ngroups.lathe = [{members}]"),
        );
        daemon.run(&format!("cell apply c cell.toml --token {planner}"));
    };
    let watch = |machine: &str| format!("watch {machine} --cell c --no-follow --token {turner}");
    let page = |path: &str| daemon.get_with(path, &bearing(&daemon, &turner));
    apply("'l1', 'l2'");
    daemon.run(&watch("l2"));
    assert!(daemon.fails(&watch("saw")).contains("is only for c/Lathe"));
    shows(page("/"), 200, &["/cells/c/machines/l1", "/cells/c/machines/l2"]);

    apply("'l1'");
    daemon.fails(&watch("l2"));
    assert_eq!(["l1", "l2"].map(|it| page(&format!("/cells/c/machines/{it}")).0), [200, 403]);
    shows(page("/"), 303, &["location: /cells/c/machines/l1\r"]);
}

#[test]
fn signing_in_sets_a_cookie_that_no_script_reads_and_leads_to_no_other_site() {
    let (daemon, [viewer, ..]) = guarded();
    let sign_in = |fields: String, header: &str| {
        daemon.request("POST", "/sign-in", &(daemon.host() + header), fields.as_bytes())
    };
    let refused = shows(sign_in("token=guess".into(), ""), 401, &["The token is not known"]);
    assert!(!refused.contains("set-cookie") && !refused.contains("www-authenticate: Basic"));
    for (next, location) in [
        ("/cells/default/jobs", "/cells/default/jobs"),
        ("//other.example", "/"),
        ("/cells/%0A", "/"),
    ] {
        let answer = sign_in(format!("token={viewer}&next={next}"), "");
        shows(answer, 303, &[&format!("location: {location}\r"), "HttpOnly; SameSite=Lax\r"]);
    }
    let answer = sign_in(format!("token={viewer}"), "\r\nX-Forwarded-Proto: https");
    let answer = shows(answer, 303, &["; Secure"]);
    let cookie =
        format!("{}\r\nCookie: a=é; {}", daemon.host(), between(&answer, "set-cookie: ", ";"));
    shows(daemon.get_with("/cells/default", &cookie), 200, &["Signed in as", "Sign out"]);
    assert_eq!(daemon.request("POST", "/cells/default/pause", &cookie, b"").0, 403);
    shows(daemon.get("/cells/default"), 401, &["www-authenticate: Basic", "name=\"token\""]);
}
