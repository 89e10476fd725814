//! What an action has to say on the page that follows it. The address carries only a key, so that no
//! link can make the board say something.

use std::sync::{Mutex, PoisonError};

use axum::response::Redirect;
use hashlink::LruCache;
use maud::{Markup, html};

use crate::access::random_hex;

const KEPT: usize = 256;

#[derive(Clone)]
pub struct Notice {
    pub text: String,
    /// Something is not as the visitor expects.
    pub is_warning: bool,
    /// The address of a comparison that shows what the action changed.
    pub changes: Option<String>,
}

pub struct Notices(Mutex<LruCache<String, Notice>>);

impl Default for Notices {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(KEPT)))
    }
}

impl Notices {
    /// On to a page that shows it.
    pub fn redirect(&self, to: &str, notice: Notice) -> Redirect {
        let key = random_hex(8).unwrap_or_default();
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(key.clone(), notice);
        let separator = if to.contains('?') { '&' } else { '?' };
        Redirect::to(&format!("{to}{separator}said={key}"))
    }

    pub fn get(&self, key: &str) -> Option<Notice> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).peek(key).cloned()
    }
}

impl Notice {
    pub fn html(&self) -> Markup {
        html! { p.warning[self.is_warning] { (self.text) @if let Some(link) = &self.changes { " " a href=(link) { "What changed" } } } }
    }
}
