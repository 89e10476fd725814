//! What an action has to say on the page that follows it. The address carries only a key, so that no
//! link can make the board say something.

use std::sync::{Mutex, PoisonError};

use hashlink::LruCache;
use maud::{Markup, html};

use crate::access::random_hex;

const KEPT: usize = 256;

#[derive(Clone)]
pub struct Notice {
    pub text: String,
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
    pub fn keep(&self, notice: Notice) -> String {
        let key = random_hex(8).unwrap_or_default();
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(key.clone(), notice);
        key
    }

    pub fn get(&self, key: &str) -> Option<Notice> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).peek(key).cloned()
    }
}

impl Notice {
    pub fn html(&self) -> Markup {
        html! { p { (self.text) @if let Some(link) = &self.changes { " " a href=(link) { "What changed" } } } }
    }
}
