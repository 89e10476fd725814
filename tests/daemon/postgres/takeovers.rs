//! Two daemons on a PostgreSQL with a synchronous replica, and a fault at seeded random moments.
//! `TAKEOVERS=500` makes it the long run.

use std::time::Duration;

use futures_util::future::{join, join_all};
use rustix::process::Signal;

use super::LEADING;
use super::cluster::{Cluster, address_at, free_port};
use super::relay::{Cut, Relay};
use crate::crashes::{Plant, create_plants, finish_and_check};
use crate::support::*;

const LEASE: &str = "1s";
const UNAVAILABLE: [&str; 3] = ["STANDBY", "STORAGE_FAILED", "SHUTTING_DOWN"];

#[derive(Clone, Copy, Debug)]
enum Fault {
    Kill,
    Terminate,
    Freeze,
    Network(Cut),
    /// With the mode of `pg_ctl`.
    RestartPostgres(&'static str),
    Promote,
}

const FAULTS: [Fault; 9] = [
    Fault::Kill,
    Fault::Terminate,
    Fault::Freeze,
    Fault::Network(Cut::BreakBefore),
    Fault::Network(Cut::BreakAfter),
    Fault::Network(Cut::Silence),
    Fault::RestartPostgres("fast"),
    Fault::RestartPostgres("immediate"),
    Fault::Promote,
];

struct Site {
    daemons: [Daemon; 2],
    relays: [Relay; 2],
    primary: Cluster,
    replica: Cluster,
    variables: &'static [(&'static str, &'static str)],
}

impl Site {
    fn start(variables: &'static [(&'static str, &'static str)]) -> Self {
        let (primary, relays) = (Cluster::start(), <[Relay; 2]>::default());
        primary.configure(include_str!("../../../deploy/standby/postgresql.conf"));
        primary.control("restart");
        let replica = primary.replica(free_port());
        let daemons = relays.each_ref().map(|relay| {
            let address = address_at(&[relay.to(primary.port), relay.to(replica.port)]);
            let mut daemon = Daemon::stopped_sharing(&address, "lease = '1m'");
            daemon.launch(variables);
            daemon
        });
        Self { daemons, relays, primary, replica, variables }
    }

    fn relaunch(&mut self, side: usize, lease: &str) {
        self.daemons[side].write("taktd.toml", format!("lease = '{lease}'"));
        self.daemons[side].launch(self.variables);
    }

    /// Leaves the first one leading.
    async fn restart_both(&mut self, lease: &str) {
        for daemon in &mut self.daemons {
            daemon.terminate().await;
        }
        self.relaunch(0, lease);
        eventually(async || self.daemons[0].client().try_status("").await.ok()).await;
        self.relaunch(1, lease);
    }

    fn terms(&self) -> [usize; 2] {
        self.daemons.each_ref().map(|daemon| daemon.times_logged(LEADING))
    }

    /// Gives the daemon that leads afterwards, which may be the same one anew.
    async fn suffer(&mut self, fault: Fault, leader: usize) -> usize {
        let before = self.terms();
        match fault {
            Fault::Kill => self.daemons[leader].kill(),
            Fault::Terminate => self.daemons[leader].terminate().await,
            Fault::Freeze => self.daemons[leader].signal(Signal::STOP),
            Fault::Network(cut) => self.relays[leader].cut(cut),
            Fault::RestartPostgres(mode) => self.primary.control(&format!("restart -m {mode}")),
            Fault::Promote => {
                self.primary.control("stop -m immediate");
                self.replica.control("promote");
                std::mem::swap(&mut self.primary, &mut self.replica);
                self.replica = self.primary.replica(self.replica.port);
            }
        }
        eventually(async || (0..2).find(|&side| self.terms()[side] > before[side])).await
    }

    /// The new leader has done some work by now, of which the old one knows nothing.
    async fn mend(&mut self, fault: Fault, old: usize, plants: &[Plant]) {
        let client = self.daemons[old].client();
        let questions = join_all(plants.iter().map(|plant| plant.nothing_is_forgotten(&client)));
        match fault {
            Fault::Kill | Fault::Terminate => self.relaunch(old, LEASE),
            Fault::Freeze => {
                let thaw = async {
                    // The questions are to be waiting for it.
                    tokio::time::sleep(Duration::from_millis(20)).await;
                    self.daemons[old].signal(Signal::CONT);
                };
                join(questions, thaw).await;
            }
            _ => {
                questions.await;
                self.relays[old].mend();
            }
        }
    }

    /// On a busy machine a lease can also run out by itself.
    async fn leader(&self) -> usize {
        let leads =
            async |side: usize| self.daemons[side].client().try_status("").await.ok().map(|_| side);
        eventually(async || leads(0).await.or(leads(1).await)).await
    }
}

/// The plants work with this daemon for as long as it answers, and `meanwhile` lasts.
async fn working<T>(plants: &[Plant], client: Client, meanwhile: impl Future<Output = T>) -> T {
    let work = async {
        let mut attempts = tokio::time::interval(Duration::from_millis(100));
        loop {
            attempts.tick().await;
            join_all(plants.iter().map(|plant| plant.work(&client, &UNAVAILABLE))).await;
        }
    };
    tokio::select! { result = meanwhile => result, result = work => result }
}

async fn survive(mut site: Site, faults: impl Iterator<Item = Fault>) {
    let (plants, mut rng) = (create_plants(&site.daemons[0]).await, fastrand::Rng::with_seed(7));
    site.restart_both(LEASE).await;
    let events = || plants.iter().map(Plant::paced_event_count).sum::<usize>();
    for (number, fault) in faults.enumerate() {
        println!("{number}: {fault:?}");
        let old = site.leader().await;
        let new = working(&plants, site.daemons[old].client(), async {
            tokio::time::sleep(Duration::from_micros(rng.u64(..150_000))).await;
            site.suffer(fault, old).await
        });
        let new = new.await;
        let (client, before, terms) = (site.daemons[new].client(), events(), site.terms());
        join_all(plants.iter().map(|plant| plant.nothing_is_forgotten(&client))).await;
        let goes_on =
            eventually(async || (events() > before + 40 || site.terms() != terms).then_some(()));
        working(&plants, client, goes_on).await;
        site.mend(fault, old, &plants).await;
        for daemon in &site.daemons {
            // Emptied, since searching it would take longer with every fault.
            let log = std::mem::take(&mut *daemon.log.lock().unwrap());
            assert!(!log.contains("new log id") && !log.contains("panicked"), "{log}");
        }
    }
    site.restart_both("1m").await;
    finish_and_check(plants, &site.daemons[0]).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn no_takeover_loses_doubles_or_changes_anything() {
    let count = std::env::var("TAKEOVERS").map_or(FAULTS.len(), |count| count.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(3);
    let shuffled = std::iter::repeat(FAULTS).flat_map(|mut faults| {
        rng.shuffle(&mut faults);
        faults
    });
    survive(Site::start(&[]), shuffled.take(count)).await;
}

/// One that was frozen within a transaction finds its connection ended, and stops even so. So it takes a few tries.
#[tokio::test]
#[ignore = "needs PostgreSQL"]
#[should_panic(expected = "was lost")]
async fn without_the_fence_a_deposed_leader_is_caught() {
    survive(Site::start(&[("TEST_NO_FENCE", "1")]), [Fault::Freeze; 40].into_iter()).await;
}
