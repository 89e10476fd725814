//! Telling a PostgreSQL that may have lost commits from one that has not.

use rustix::process::Signal;

use super::cluster::{Cluster, address_at, free_port};
use super::{daemon_on, leads, log_id};
use crate::support::*;

const CONFIG: &str = "lease = '2s'";

/// Gives the log's id.
async fn work(daemon: &Daemon, batch: &str) -> String {
    daemon.client().submit("", batch, random_jobs(1, 3)).await;
    log_id(&daemon.client()).await
}

async fn knows_its_standby(leader: &Daemon) {
    eventually(async || leader.get("/metrics").1.contains("taktd_standbys 1").then_some(())).await;
}

async fn is_taken_for_a_restore(client: Client, old_log_id: &str) -> bool {
    let (is_new, is_paused) = (log_id(&client).await != old_log_id, client.status("").await.paused);
    assert_eq!(is_new, is_paused);
    is_new
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_older_copy_of_the_data_folder_is_noticed_by_a_daemon_that_saw_more() {
    let cluster = Cluster::start();
    let daemon = daemon_on(&cluster.address(), CONFIG);
    work(&daemon, "kept").await;
    let copy = cluster.copy(cluster.port, false);
    let before = work(&daemon, "lost").await;
    drop(cluster);
    copy.control("start");
    assert!(is_taken_for_a_restore(leads(&daemon, 2).await, &before).await);
    assert_eq!(daemon.times_logged("every cell is paused"), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_switchover_to_a_replica_that_has_everything_pauses_nothing() {
    let primary = Cluster::start();
    let replica = primary.replica(free_port());
    let address = address_at(&[primary.port, replica.port]);
    let [leader, _standby] = [(); 2].map(|()| daemon_on(&address, "lease = '10m'"));
    let before = work(&leader, "b").await;
    knows_its_standby(&leader).await;
    primary.control("stop -m fast");
    replica.control("promote");
    // Only a write shows a leader with so long a lease that its connection is gone.
    leader.client().try_submit("", "next", random_jobs(2, 3)).await.unwrap_err();
    assert!(!is_taken_for_a_restore(leads(&leader, 2).await, &before).await);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn when_the_leader_dies_with_the_primary_only_a_synchronous_replica_is_trusted() {
    for is_synchronous in [true, false] {
        let primary = Cluster::start();
        let replica = primary.replica(free_port());
        if is_synchronous {
            primary.configure("synchronous_standby_names = '*'");
            primary.control("restart");
        }
        let mut leader = daemon_on(&primary.address(), CONFIG);
        let before = work(&leader, "b").await;
        leader.kill();
        primary.control("stop -m fast");
        replica.control("promote");
        let next = daemon_on(&replica.address(), CONFIG);
        assert_eq!(is_taken_for_a_restore(leads(&next, 1).await, &before).await, !is_synchronous);
    }
}

/// The replica has all of that leader's own commits, and still names it.
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_leader_that_was_cut_off_with_the_replica_does_not_trust_it_alone() {
    let (primary, port) = (Cluster::start(), free_port());
    let address = address_at(&[primary.port, port]);
    let [cut_off, mut other] = [(); 2].map(|()| daemon_on(&address, CONFIG));
    let before = work(&cut_off, "kept").await;
    knows_its_standby(&cut_off).await;
    let replica = primary.copy(port, true);
    cut_off.signal(Signal::STOP);
    leads(&other, 1).await;
    work(&other, "lost").await;
    other.kill();
    drop(primary);

    replica.control("start");
    replica.control("promote");
    cut_off.signal(Signal::CONT);
    assert!(is_taken_for_a_restore(leads(&cut_off, 2).await, &before).await);
}
