//! What a listener answers with: something made for the running engine, or why there is none.

use std::sync::{Arc, PoisonError, RwLock};

use super::Engine;
use crate::error::{Reason, Result};

pub struct Switch<T>(RwLock<Result<(Arc<Engine>, T)>>);

impl<T> Default for Switch<T> {
    fn default() -> Self {
        Self(RwLock::new(Err(Reason::Standby.because("the daemon is starting"))))
    }
}

impl<T: Clone> Switch<T> {
    pub fn set(&self, engine: Result<Arc<Engine>>, make: impl FnOnce(Arc<Engine>) -> T) {
        let service = engine.map(|engine| (engine.clone(), make(engine)));
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = service;
    }

    /// The answer is withheld if the lease ran out meanwhile, since another daemon may know better by now.
    pub async fn answer<F: Future>(&self, call: impl FnOnce(T) -> F) -> Result<F::Output> {
        let (engine, service) = self.0.read().unwrap_or_else(PoisonError::into_inner).clone()?;
        engine.tenure().require()?;
        let answer = call(service).await;
        engine.tenure().require().map(|()| answer)
    }
}
