//! Taking a cell out of service when one of its rows is damaged.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;

use super::{Engine, retention};
use crate::store::Damage;

const SCRUB_RETRY: Duration = Duration::from_secs(60);

impl Engine {
    /// Ends when the scrub does, or has taken long enough. Retention starts only after all of it.
    pub(super) async fn scrub(self: &Arc<Self>) {
        let watcher = Arc::downgrade(self);
        self.store.watch_for_damage(move |damage| {
            watcher.upgrade().into_iter().for_each(|engine| engine.condemn(&damage));
        });
        let (engine, (done, scrubbed)) = (self.clone(), oneshot::channel());
        self.tasks.spawn(self.stopping.clone().run_until_cancelled_owned(async move {
            while let Err(error) = engine.store.scrub(|damage| engine.condemn(&damage)).await {
                tracing::error!(%error, "could not check the whole database; run `taktd check`");
                tokio::time::sleep(SCRUB_RETRY).await;
            }
            done.send(()).ok();
            if let Some(period) = engine.options.retention {
                retention::run(engine, period).await;
            }
        }));
        tokio::time::timeout(self.options.longest_scrub_before_serving, scrubbed).await.ok();
    }

    fn condemn(&self, Damage { cell, error }: &Damage) {
        if let Ok(handle) = self.cell_in_any_state(cell) {
            handle.condemn(error.clone());
        }
    }
}
