//! `taktd show --machine`.

use anyhow::Result;

use crate::cli::client::{self, Client, gather};
use crate::cli::print::output::{self, Out, ScheduleFormat, Wire};
use crate::present::Wording;
use crate::present::work_list::{self, Task};
use crate::{api, engine, grpc};

const LISTED_OPERATIONS: usize = 200;
/// A list of several pages starts again if a replan comes between them.
const ATTEMPTS: usize = 3;

pub async fn show(
    client: &Client,
    cell: &api::Cell,
    machine: &str,
    format: ScheduleFormat,
    out: Out<'_>,
) -> Result<()> {
    let machine = client::machine_named(cell, machine);
    let most = if format == ScheduleFormat::Table { LISTED_OPERATIONS + 1 } else { usize::MAX };
    let fetch = async || {
        gather(most, async |page_token| {
            let (cell_id, machine, page_size) =
                (cell.id.clone(), machine.clone(), most.min(10_000) as i32);
            let request = api::ListWorkRequest { cell_id, machine, page_size, page_token };
            let page = client.history().list_work(request).await?.into_inner();
            Ok((page.items, page.next_page_token))
        })
        .await
    };
    let mut items = fetch().await;
    for _ in 1..ATTEMPTS {
        let status = items.as_ref().err().and_then(anyhow::Error::downcast_ref);
        if status.is_some_and(|status| client::has_reason(status, "INTERRUPTED")) {
            items = fetch().await;
        }
    }
    let (items, wording) = (items?, Wording::at(&client::settings_of(cell)?, engine::now()));
    if format == ScheduleFormat::Json {
        return output::json(out, &Wire(&api::ListWorkResponse { items, ..Default::default() }));
    }
    let tasks: Vec<_> = items.into_iter().map(grpc::task_from).collect();
    match format {
        ScheduleFormat::Csv => Ok(work_list::csv(out, &tasks, &wording)?),
        _ if tasks.is_empty() => Ok(writeln!(out, "{machine} has nothing to do.")?),
        _ => table(out, &tasks, &wording),
    }
}

fn table(out: Out, tasks: &[Task], wording: &Wording) -> Result<()> {
    let row = |task: &Task| {
        [
            task.state().into(),
            task.when(wording),
            task.job_id.clone(),
            task.step(),
            task.family.clone(),
            task.changeover(wording),
            task.due(wording),
            task.late_by(wording),
            work_list::listed(&task.attributes),
        ]
    };
    let header =
        ["state", "planned for", "job", "step", "family", "changeover", "due", "", "attributes"];
    output::table(out, header, tasks.iter().take(LISTED_OPERATIONS).map(row))?;
    if tasks.len() > LISTED_OPERATIONS {
        writeln!(out, "and more; --format csv lists them all")?;
    }
    Ok(())
}
