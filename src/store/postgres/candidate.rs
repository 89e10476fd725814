//! Watching the lease, and taking it.
//!
//! A lease has run out once this daemon has watched it stand still for its whole length. So no two
//! clocks need agree. It also lets a leader that has lost its connection come back before any standby
//! steps in, and that leader alone knows exactly how many commits it made.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use sqlx::PgConnection;
use tokio::time::Instant;

use super::connect::Primary;
use super::leader::Leader;
use super::lease::{self, Claim, Lease};
use super::{Address, Pool, migrations, plainly, within};
use crate::access::random_hex;
use crate::cell::Time;
use crate::store::readers::Readers;
use crate::store::session::Statement;
use crate::store::writer::{Committer, Write};
use crate::store::{Candidacy, Peers, Store, log};

const PATIENCE: Duration = Duration::from_secs(3);

pub struct Candidate {
    address: Address,
    candidacy: Candidacy,
    id: String,
    /// Taken out while it is in use, so that a failure or a cancellation drops it.
    watch: Option<Watch>,
    commits_seen: Arc<AtomicI64>,
    /// The daemons that were there when the lease was last seen to have all its commits.
    witnesses: Vec<String>,
    pub peers: Peers,
}

struct Watch {
    primary: Primary,
    /// The lease's beats, and since when this connection has seen them.
    still: Option<(i64, Instant)>,
}

/// What one look at the database shows.
struct Sight {
    watch: Watch,
    lease: Lease,
    /// The ids of the daemons on this server.
    present: Vec<String>,
}

impl Candidate {
    pub fn new(address: Address, candidacy: Candidacy) -> Result<Self> {
        let (watch, commits_seen, witnesses, peers) = Default::default();
        Ok(Self { address, candidacy, id: random_hex(16)?, watch, commits_seen, witnesses, peers })
    }

    pub async fn look_around(&mut self) -> Result<()> {
        self.watch = Some(self.look().await?.watch);
        Ok(())
    }

    pub async fn try_to_lead(&mut self, now: Time) -> Result<Option<Store>> {
        let attempt = async {
            let Sight { watch, lease, present } = self.look().await?;
            let is_own = lease.holder.as_ref() == Some(&self.id);
            // Another daemon may have led on the old primary since. It would have recorded the loss on checking in.
            let is_vouched_for = is_own && self.witnesses.iter().all(|id| present.contains(id));
            let is_in_doubt = lease.may_lack_commits && !is_vouched_for;
            let has_run_out = watch.still.is_some_and(|(_, since)| since.elapsed() >= lease.length);
            if lease.holder.is_none() || (is_own && !is_in_doubt) || has_run_out {
                return self.take(watch, lease, is_in_doubt, now).await;
            }
            self.watch = Some(watch);
            Ok(None)
        };
        attempt.await.with_context(|| format!("cannot open the database {}", self.address))
    }

    async fn look(&mut self) -> Result<Sight> {
        let mut watch = match self.watch.take() {
            Some(watch) => watch,
            None => Watch { primary: self.connect().await?, still: None },
        };
        let connection = &mut watch.primary.connection;
        let look = async {
            let lease = self.read_lease(connection).await?;
            lease::check_in(connection, &self.id, self.candidacy.board.as_deref()).await?;
            Ok((lease, lease::peers(connection, &self.candidacy).await?))
        };
        let (lease, (peers, present)) = within(self.patience(), look).await.map_err(plainly)?;
        watch.still = watch
            .still
            .filter(|&(beats, _)| beats == lease.beats)
            .or(Some((lease.beats, Instant::now())));
        if !lease.may_lack_commits {
            self.witnesses.clone_from(&present);
        }
        self.peers = peers;
        Ok(Sight { watch, lease, present })
    }

    /// For a call that may have to commit.
    fn patience(&self) -> Duration {
        PATIENCE.max(self.candidacy.lease / 2)
    }

    async fn connect(&self) -> Result<Primary> {
        let mut primary = Primary::find(&self.address).await?;
        primary.require_its_replica().await?;
        if format_of(&mut primary.connection).await? == 0 {
            migrations::run(&mut primary.connection).await?;
        }
        Ok(primary)
    }

    /// If it counts fewer commits than this daemon has seen, the loss is recorded first.
    async fn read_lease(&self, connection: &mut PgConnection) -> sqlx::Result<Lease> {
        let seen = self.commits_seen.load(Ordering::SeqCst);
        let lease = Lease::read(connection).await?;
        if lease.commits >= seen {
            self.commits_seen.fetch_max(lease.commits, Ordering::SeqCst);
            return Ok(lease);
        }
        tracing::error!(seen, stored = lease.commits, "the database has fewer commits than it had");
        Lease::record_loss(connection, seen).await?;
        Lease::read(connection).await
    }

    async fn take(
        &mut self,
        mut watch: Watch,
        lease: Lease,
        is_in_doubt: bool,
        now: Time,
    ) -> Result<Option<Store>> {
        let connection = &mut watch.primary.connection;
        let is_outdated = format_of(connection).await? < migrations::LATEST_FORMAT;
        let (token, renewed_at) = (random_hex(16)?, Instant::now());
        let claim = Claim {
            holder: &self.id,
            token: &token,
            length: self.candidacy.lease,
            needs_new_log: is_in_doubt,
        };
        let claimed =
            within(self.patience(), lease.claim(connection, claim)).await.map_err(plainly)?;
        if claimed.is_some() && is_outdated {
            migrations::upgrade(connection).await?;
        }
        // An upgrade may have outlasted the claim, so the next attempt makes a new one.
        let Some(needs_new_log) = claimed.filter(|_| !is_outdated) else {
            self.watch = Some(watch);
            return Ok(None);
        };
        let Primary { connection, host } = watch.primary;
        let mut leader = Leader {
            connection,
            token,
            lease: self.candidacy.lease,
            renewed_at,
            tenure: Arc::default(),
            commits: lease.commits,
            commits_seen: self.commits_seen.clone(),
        };
        leader.extend_tenure();
        let log_id = settle_log(&mut leader, needs_new_log, now).await?;
        let tenure = leader.tenure.clone();
        let readers = Readers::Postgres(Pool::new(host, leader.token.clone(), tenure.clone()));
        // They were counted while this daemon stood by.
        self.peers.standby_count -= i64::from(lease.holder.as_ref() != Some(&self.id));
        Ok(Some(Store::of(readers, leader, log_id, tenure).await?))
    }
}

async fn format_of(connection: &mut PgConnection) -> Result<i64> {
    within(PATIENCE, async { Ok(migrations::format_of(connection).await) })
        .await
        .map_err(plainly)?
}

/// Gives the log's id, which is a new one if events may have been lost.
async fn settle_log(leader: &mut Leader, needs_new_log: bool, now: Time) -> Result<String> {
    let log_id = within(PATIENCE, log::id(&mut leader.connection)).await.map_err(plainly)?;
    match log_id {
        Some(log_id) if !needs_new_log => return Ok(log_id),
        Some(_) => log::warn_of_replacement("latest commits may have been lost"),
        None if leader.commits > 0 => log::warn_of_replacement("log id is damaged"),
        None => {}
    }
    let replacement =
        within(PATIENCE, async { Ok(log::replacement(&mut leader.connection, Some(now)).await) });
    let (log_id, mut statements) = replacement.await.map_err(plainly)??;
    statements.push(Statement::Sql("UPDATE lease SET needs_new_log = false", Vec::new()));
    leader.commit(vec![Write { fence: None, statements }]).await?;
    Ok(log_id)
}
