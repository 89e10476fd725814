//! A flow cell's facts, to download.

use axum::extract::Query;
use axum::response::IntoResponse;
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use serde::Deserialize;

use crate::cell::FactNumber;
use crate::engine::{FactFilter, FactQuery};
use crate::error::{Reason, Result};
use crate::grpc;
use crate::present::facts;
use crate::web::layout::number;
use crate::web::visit::Visit;

const FACTS_AT_ONCE: usize = 5000;
const MOST_ROWS: usize = 500_000;
const ROW_BYTES: usize = 640;

/// Named as the flags of `taktd facts` are.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Params {
    #[serde(alias = "after_number")]
    after: Option<i64>,
    log_id: String,
    job: Option<String>,
    machine: Option<String>,
    since: String,
    until: String,
}

pub async fn csv(visit: Visit, Query(params): Query<Params>) -> Result<impl IntoResponse> {
    let (engine, shop) = (visit.engine(), &visit.cell().settings.shop);
    engine.require_log(&params.log_id)?;
    let machine =
        params.machine.map(|name| shop.machine(&name, || "machine".into())).transpose()?;
    let (start, end) = visit.period(&params.since, &params.until)?;
    let query = FactQuery {
        after: params.after.map(FactNumber),
        filter: FactFilter { job_id: params.job, machine, start, end },
    };
    let (mut lines, mut previous, mut room) = (Vec::new(), None, None);
    loop {
        let page = visit.history().facts(&visit.view, &query, previous, FACTS_AT_ONCE).await?;
        lines.extend(page.facts.into_iter().map(|fact| grpc::fact_line(grpc::fact(fact, shop))));
        if !page.has_more {
            break;
        }
        if lines.len() >= MOST_ROWS {
            let problem = format!(
                "the board gives {} facts at most; ask for a period, or use `taktd facts`",
                number(MOST_ROWS)
            );
            return Err(Reason::LimitExceeded.because(problem));
        }
        // Whoever has room must not wait for more.
        drop(room);
        room = engine.require_room((lines.len() + FACTS_AT_ONCE) * ROW_BYTES, "the facts").await?;
        previous = Some(page.last);
    }
    let (zone, size) = (visit.wording.zone.clone(), lines.len() * 16);
    let write = move || {
        let mut bytes = Vec::new();
        facts::csv(&mut bytes, &lines, &zone)
            .map_err(|error| Reason::Internal.because(error.to_string()))?;
        Ok(bytes)
    };
    let bytes = engine.pool.run(size, write).await?;
    let disposition = format!("attachment; filename=\"{}-facts.csv\"", visit.view.id());
    Ok((
        [(CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()), (CONTENT_DISPOSITION, disposition)],
        bytes,
    ))
}
