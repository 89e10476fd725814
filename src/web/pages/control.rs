//! A planner's actions on one job, and on the whole cell.

use axum::Form;
use axum::response::Redirect;
use serde::Deserialize;

use crate::api::job;
use crate::cell::{Command, Due, JobUpdate, Pacing};
use crate::engine::{JobDate, JobName, Origin};
use crate::error::{Result, invalid, quoted};
use crate::present::{WITHDRAWN, words};
use crate::web::visit::Visit;
use crate::{grpc, jobfile};

#[derive(Deserialize)]
pub struct JobForm {
    batch: String,
    job: String,
    /// Or slots, in a cell without times.
    #[serde(default)]
    date: String,
    #[serde(default)]
    time: String,
    #[serde(default)]
    clear: bool,
}

impl JobForm {
    /// Empty for none.
    fn text(&self) -> Result<String> {
        match (self.clear, self.date.trim()) {
            (true, _) => Ok(String::new()),
            (false, "") => Err(invalid("date", "is needed")),
            (false, date) => Ok(format!("{date} {}", self.time)),
        }
    }

    async fn change(&self, visit: &Visit, date: JobDate) -> Result<()> {
        visit.engine().change_date(&visit.handle, &self.batch, &self.job, date).await.map(drop)
    }

    /// `date` is the one that the job was given, if any.
    fn done(&self, visit: &Visit, news: &str, date: Due) -> Redirect {
        let (page, id) = (visit.job_link("/job", &self.batch, &self.job), &self.job);
        match date {
            Due::Time(time) if time < visit.now => {
                visit.warn(&page, format!("{id} {news}. That is in the past, so check the date."))
            }
            _ => visit.done(&page, format!("{id} {news}.")),
        }
    }
}

pub async fn change_due(visit: Visit, Form(form): Form<JobForm>) -> Result<Redirect> {
    let (text, wording) = (form.text()?, &visit.wording);
    let due = jobfile::parse_due(&text, None, &wording.zone)
        .map_err(|problem| unreadable(&text, problem))?;
    let news = match due {
        Due::Never => "has no due date now".into(),
        Due::Slots(slots) => {
            format!("is now due {} after its batch's start", wording.amount(slots))
        }
        Due::Time(time) => format!("is now due {}", wording.due(time)),
    };
    form.change(&visit, JobDate::Due(grpc::due_from(grpc::due(due), str::to_owned)?)).await?;
    Ok(form.done(&visit, &news, due))
}

pub async fn change_release(visit: Visit, Form(form): Form<JobForm>) -> Result<Redirect> {
    let (text, wording) = (form.text()?, &visit.wording);
    let read = jobfile::parse_release(&text, None, &wording.zone)
        .map_err(|problem| unreadable(&text, problem))?;
    let (release, news) = match read {
        Due::Never => (None, "may start at any time".into()),
        Due::Slots(slots) => (
            Some(job::Release::ReleaseSlots(slots)),
            format!("is held until {} after its batch's start", wording.amount(slots)),
        ),
        Due::Time(time) => (
            Some(job::Release::ReleaseTime(grpc::nearest_timestamp(time))),
            match time < visit.now {
                true => format!("is not held, as it may start from {}", wording.moment(time)),
                false => format!("is held until {}", wording.moment(time)),
            },
        ),
    };
    let release = grpc::release_from(release, str::to_owned)?;
    if visit.cell().settings.pacing != Pacing::Flow {
        form.change(&visit, JobDate::Release(release)).await?;
        return Ok(form.done(&visit, &news, read));
    }
    let update = |job| {
        Ok(Command::UpdateJob(Box::new(JobUpdate { release: Some(release), ..JobUpdate::of(job) })))
    };
    let name = JobName { batch_id: &form.batch, job_id: &form.job };
    visit
        .engine()
        .change_job(&visit.handle, name, Origin::of(visit.visitor.name()), update)
        .await?;
    Ok(form.done(&visit, &news, read))
}

fn unreadable(text: &str, problem: &str) -> crate::error::Error {
    invalid("date", format!("{}: {problem}", quoted(text.trim())))
}

pub async fn cancel(visit: Visit, Form(form): Form<JobForm>) -> Result<Redirect> {
    let done = visit.engine().cancel(&visit.handle, &form.batch, vec![form.job.clone()], 1).await?;
    let news = match (done.dropped.filter(|dropped| dropped.jobs > 0), done.released.first()) {
        (None, Some(job)) if job.is_withdrawn => WITHDRAWN.into(),
        (None, _) => "had nothing left to cancel".into(),
        (Some(_), None) => "is cancelled".into(),
        (Some(_), Some(job)) => {
            format!(
                "is cancelled, after {} had gone out",
                words::count(job.standing.released, "operation")
            )
        }
    };
    Ok(form.done(&visit, &news, Due::Never))
}

pub async fn pause(visit: Visit) -> Result<Redirect> {
    visit.handle.execute(Command::Pause).await?;
    Ok(visit.done(&visit.link(""), "Paused. Machines finish what they have, and get nothing new."))
}

pub async fn resume(visit: Visit) -> Result<Redirect> {
    visit.handle.execute(Command::Resume).await?;
    Ok(visit.done(&visit.link(""), "Resumed."))
}
