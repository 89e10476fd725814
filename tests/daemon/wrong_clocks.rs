//! Starts with a clock that is wrong, as after a dead battery.

use crate::floor::*;
use crate::support::*;

const YEAR: i64 = 365 * 86_400;

/// The door must rest for two hours after the saw, and then go to the booth. Someone starts that by hand.
async fn resting_door(daemon: &Daemon) -> Client {
    let client = floor(daemon, &["booth"], OrderLists::Unspecified).await;
    let cut = Step { rest: Some(step::Rest::WaitSlots(120)), ..step("saw", 1) };
    client.submit("c", "first", vec![routed("door", [cut, step("booth", 1)], 200)]).await;
    client.report("c", "saw", 1, Outcome::Done).await.unwrap();
    client
}

async fn cut_another(client: &Client, id: &str) {
    client.submit("c", id, vec![routed(id, [step("saw", 1)], 500)]).await;
    let saw = async || client.status("c").await.machines.remove(0);
    let sent = eventually(async || {
        Some(saw().await).filter(|saw| saw.head_sequence > saw.reported_sequence)
    });
    client.report("c", "saw", sent.await.head_sequence, Outcome::Done).await.unwrap();
}

/// Restarts with the clock ahead by so many minutes, and says whether the door is ready for the booth.
async fn is_ready_after(daemon: &mut Daemon, minutes: i64) -> bool {
    let client = daemon.restart_with_clock_ahead(minutes * 60);
    cut_another(&client, &format!("at-{minutes}")).await;
    match client.start(starting("booth", "door", 2)).await {
        Ok(_) => true,
        Err(refusal) => {
            assert!(refusal.message().contains("still resting"), "{refusal}");
            false
        }
    }
}

#[tokio::test]
async fn a_wrong_clock_that_is_put_right_does_not_shorten_a_rest() {
    for error in [2 * 3600 + 60, YEAR, -YEAR] {
        let mut daemon = Daemon::start();
        resting_door(&daemon).await;
        cut_another(&daemon.restart_with_clock_ahead(error), "lid").await;
        for (minutes, is_ready) in [(29, false), (119, false), (121, true)] {
            assert_eq!(is_ready_after(&mut daemon, minutes).await, is_ready, "{error}, {minutes}");
        }
    }
}

#[tokio::test]
async fn a_rest_that_began_under_a_clock_far_ahead_begins_again_once() {
    let mut daemon = Daemon::start();
    daemon.restart_with_clock_ahead(YEAR);
    resting_door(&daemon).await;
    for (minutes, is_ready) in [(10, false), (129, false), (131, true)] {
        assert_eq!(is_ready_after(&mut daemon, minutes).await, is_ready, "{minutes}");
    }
}
