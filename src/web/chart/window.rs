//! The part of a cell's timeline that a page shows.

use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

/// The operations of typical length that fit across a screen, unless the browser says otherwise.
const DEFAULT_FIT: i64 = 16;
const SPANS: Range<i64> = 4..1 << 60;

/// A cell page's query string.
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Params {
    /// The first slot. Without it the window follows the present.
    pub from: Option<i64>,
    pub span: Option<i64>,
    /// Without a span: how many operations of typical length fit across the screen.
    #[serde(skip_serializing)]
    pub fit: Option<i64>,
    pub revision: Option<i64>,
    pub batch: Option<String>,
    pub job: Option<String>,
    /// Lists the revisions before this one.
    pub before: Option<i64>,
}

impl Params {
    pub fn link(&self) -> String {
        format!("?{}", serde_urlencoded::to_string(self).unwrap_or_default())
    }

    pub fn with_job(&self, batch: &str, job: &str) -> Self {
        Self { batch: Some(batch.into()), job: Some(job.into()), ..self.clone() }
    }

    pub fn showing(&self, slots: Range<i64>) -> Self {
        Self { from: Some(slots.start), span: Some(slots.end - slots.start), ..self.clone() }
    }

    /// The slots that the address names. If it names none, they are those around a chosen job's
    /// `path`, or else those that `following` begins, given how many they are.
    pub(super) fn window(
        &self,
        typical_length: i64,
        path: Option<Range<i64>>,
        starts: RangeInclusive<i64>,
        following: impl Fn(i64) -> i64,
    ) -> Range<i64> {
        let fitted = || self.fit.unwrap_or(DEFAULT_FIT).saturating_mul(typical_length);
        let span = self.span.unwrap_or_else(fitted).clamp(SPANS.start, SPANS.end);
        if let (Some(path), None, None) = (path, self.from, self.span) {
            let length = path.end - path.start;
            let margin = (length / 20).max((span - length) / 2).max(1);
            return (path.start - margin).max(*starts.start())..path.end + margin;
        }
        let from = self.from.unwrap_or_else(|| following(span));
        let from = from.min(*starts.end()).max(*starts.start());
        from..from + span
    }
}
