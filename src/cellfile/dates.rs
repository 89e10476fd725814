//! A cell file's dates, which may be written as in a job file.

use jiff::tz::TimeZone;

use super::{CellFile, Written};
use crate::cell::Due;
use crate::jobfile::{self, DateOrder};

impl CellFile {
    /// What is no date, or could be two, stays as it is and is refused where it is used.
    pub(super) fn with_iso_dates(mut self) -> Self {
        let order = self.import.date_order();
        let downtime =
            self.downtime.iter_mut().flatten().flat_map(|it| [&mut it.start, &mut it.end]);
        let written =
            self.closed_dates.iter_mut().flatten().chain(downtime).map(|Written(text)| text);
        for text in
            self.extra_hours.iter_mut().chain(&mut self.closed_hours).flatten().chain(written)
        {
            *text = Vec::from_iter(text.split("..").map(|moment| with_iso_date(moment, order)))
                .join("..");
        }
        self
    }
}

/// For a date that may have a time of day after it.
fn with_iso_date(moment: &str, order: Option<DateOrder>) -> String {
    let date_end = moment.find(':').map_or(Some(moment.len()), |colon| moment[..colon].rfind(' '));
    let (date, rest) = moment.split_at(date_end.unwrap_or(0));
    let is_day =
        date.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()).count() == 3;
    match jobfile::parse_release(date, order, &TimeZone::UTC) {
        Ok(Due::Time(time)) if is_day => {
            format!("{}{rest}", TimeZone::UTC.to_datetime(time.timestamp()).date())
        }
        _ => moment.into(),
    }
}
