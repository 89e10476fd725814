//! Running the cells while the daemon leads, and standing by while it does not.
//!
//! Each time that it comes to lead, it starts a new engine from what is stored, as after a restart.
//! That one path also settles a commit whose outcome is unknown.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::engine::{self, Engine, Options, Peers};
use crate::error::{Error, Reason, Result};
use crate::grpc::Gate;
use crate::store::{Candidate, Store};
use crate::web::Site;

const STANDBY_INTERVAL: Duration = Duration::from_millis(200);
const LOOK_AROUND_INTERVAL: Duration = Duration::from_secs(1);
/// The shop is waiting then, and the last leader has scrubbed the same rows.
const LONGEST_SCRUB_AT_A_TAKEOVER: Duration = Duration::from_millis(300);

/// All that tells others how the daemon stands.
pub struct Outlets {
    pub gate: Arc<Gate>,
    pub site: Arc<Site>,
    pub peers: watch::Sender<Option<Peers>>,
    pub is_serving: watch::Sender<bool>,
}

pub struct Leadership {
    candidate: Candidate,
    options: Options,
    outlets: Outlets,
    engine: Option<Arc<Engine>>,
    /// What the log last said, which it need not say five times a second.
    last_said: String,
}

impl Outlets {
    async fn set_engine(&self, engine: Result<Arc<Engine>>) {
        let is_serving = engine.is_ok();
        self.gate.set_engine(engine.clone());
        self.site.set_engine(engine);
        self.set_serving(is_serving).await;
    }

    async fn set_serving(&self, is_serving: bool) {
        if self.is_serving.send_replace(is_serving) != is_serving {
            self.gate.set_serving(is_serving).await;
        }
    }
}

impl Leadership {
    /// A failure here is a bad set-up. Later ones are waited out.
    pub async fn begin(
        candidate: Candidate,
        store: Option<Store>,
        options: Options,
        outlets: Outlets,
    ) -> anyhow::Result<Self> {
        outlets.gate.set_serving(false).await;
        let mut leadership =
            Self { candidate, options, outlets, engine: None, last_said: String::new() };
        leadership.lead_or_stand_by(store).await?;
        leadership.options.longest_scrub_before_serving = LONGEST_SCRUB_AT_A_TAKEOVER;
        Ok(leadership)
    }

    /// Ends once `stop` is cancelled, and any standby has been let in.
    pub async fn keep(&mut self, stop: &CancellationToken) {
        while !stop.is_cancelled() {
            match self.engine.clone() {
                Some(engine) => {
                    if let Some(why) = stop.run_until_cancelled(self.lead(&engine)).await {
                        tracing::error!(%why, "no longer leading");
                        self.outlets.set_engine(Err(why)).await;
                        self.finish().await;
                    }
                }
                None => self.try_to_lead(stop).await,
            }
        }
        self.outlets.set_serving(false).await;
        if let Some(engine) = &self.engine {
            engine.begin_shutdown();
            engine.hand_over().await;
        }
    }

    /// Stops the cells and closes the database.
    pub async fn finish(&mut self) {
        if let Some(engine) = self.engine.take() {
            engine.shut_down().await;
        }
    }

    async fn try_to_lead(&mut self, stop: &CancellationToken) {
        let attempt = stop.run_until_cancelled(self.candidate.try_to_lead(engine::now())).await;
        let outcome = match attempt {
            None => return,
            Some(Ok(store)) => self.lead_or_stand_by(store).await.map_err(anyhow::Error::from),
            Some(Err(error)) => Err(error),
        };
        if let Err(error) = outcome {
            let cause = format!("{error:#}");
            if self.is_news(&cause) {
                tracing::error!("{cause}; trying again");
            }
            let why = "the daemon cannot use its database, and keeps trying; its log has the cause";
            self.outlets.set_engine(Err(Reason::StorageFailed.because(why))).await;
        }
        if self.engine.is_none() {
            stop.run_until_cancelled(tokio::time::sleep(STANDBY_INTERVAL)).await;
        }
    }

    async fn lead_or_stand_by(&mut self, store: Option<Store>) -> Result<()> {
        if let Some(store) = store {
            self.engine = Some(Engine::start(store, self.options).await?);
        }
        let (peers, state) =
            (self.candidate.peers(), if self.engine.is_some() { "leading" } else { "standing by" });
        if peers.is_some() && self.is_news(state) {
            tracing::info!("{state}");
        }
        self.outlets.peers.send_replace(peers);
        let standby = || {
            Reason::Standby.because("this daemon is a standby, and takes over if the leader stops")
        };
        self.outlets.set_engine(self.engine.clone().ok_or_else(standby)).await;
        Ok(())
    }

    /// Gives why it ended.
    async fn lead(&mut self, engine: &Engine) -> Error {
        self.last_said.clear();
        let Self { candidate, outlets, .. } = self;
        let report_health = async {
            let mut writable = engine.writable();
            while writable.changed().await.is_ok() {
                let is_writable = *writable.borrow_and_update();
                outlets.set_serving(is_writable).await;
            }
        };
        let look_around = async {
            while candidate.peers().is_some() {
                tokio::time::sleep(LOOK_AROUND_INTERVAL).await;
                // If the database has gone away, the lease says so.
                candidate.look_around().await.ok();
                outlets.peers.send_replace(candidate.peers());
            }
        };
        tokio::select! {
            why = engine.tenure().ended() => why,
            _ = async { tokio::join!(report_health, look_around) } => engine.tenure().ended().await,
        }
    }

    fn is_news(&mut self, text: &str) -> bool {
        std::mem::replace(&mut self.last_said, text.into()) != text
    }
}

impl Drop for Leadership {
    /// Cells must not go on releasing work that no one can receive.
    fn drop(&mut self) {
        self.engine.iter().for_each(|engine| engine.begin_shutdown());
    }
}
