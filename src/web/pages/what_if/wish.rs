//! One change on the what-if page, from its form to its command.

use serde::{Deserialize, Serialize};

use crate::cell::{Command, Due, JobUpdate, Priority};
use crate::engine::JobDate;
use crate::error::{Result, invalid, quoted};
use crate::web::visit::Visit;
use crate::{api, grpc};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Weight,
    Expedite,
    EndExpedite,
    Move,
    RunNext,
    Unpin,
    Due,
    ExtraHours,
    Closure,
    Downtime,
}

/// Each kind uses only some of the fields, which are as they were typed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Wish {
    pub kind: Option<Kind>,
    batch: String,
    job: String,
    weight: String,
    operation: String,
    machine: String,
    start: String,
    end: String,
}

impl Wish {
    /// The start and the end, without the `T` that a browser puts between a date and a time.
    fn period(&self) -> [String; 2] {
        [&self.start, &self.end].map(|time| time.replace('T', " "))
    }

    pub fn describe(&self) -> String {
        let Self { job, weight, operation, machine, .. } = self;
        let [start, end] = self.period();
        let from = if start.is_empty() { "now" } else { &start };
        match self.kind {
            None => String::new(),
            Some(Kind::Weight) => format!("{job} gets priority {weight}"),
            Some(Kind::Expedite) => format!("{job} is expedited"),
            Some(Kind::EndExpedite) => format!("{job} is no longer expedited"),
            Some(Kind::Move) => format!("Operation {operation} of {job} moves to {machine}"),
            Some(Kind::RunNext) => format!("Operation {operation} of {job} runs next on {machine}"),
            Some(Kind::Unpin) => format!("Operation {operation} of {job} is no longer pinned"),
            Some(Kind::Due) => format!("{job} is due {end}"),
            Some(Kind::ExtraHours) if machine.is_empty() => {
                format!("The shop works from {from} to {end}")
            }
            Some(Kind::ExtraHours) => format!("{machine} works from {from} to {end}"),
            Some(Kind::Closure) => format!("The shop is closed from {from} to {end}"),
            Some(Kind::Downtime) => format!("{machine} is down from {from} to {end}"),
        }
    }

    pub async fn command(&self, visit: &Visit) -> Result<Command> {
        let (settings, kind) =
            (&visit.cell().settings, self.kind.ok_or_else(|| invalid("kind", "is required"))?);
        let job = async || visit.history().job_in(&visit.view, &self.batch, self.job.trim()).await;
        let end = || {
            visit.read_time("end", &self.end, true)?.ok_or_else(|| invalid("end", "is required"))
        };
        let update = |update| Ok(Command::UpdateJob(Box::new(update)));
        match kind {
            Kind::Weight => {
                let weight = Priority::checked_weight(self.weight.trim().parse().unwrap_or(0));
                let weight = weight.map_err(|problem| {
                    invalid("priority", format!("{} {problem}", quoted(&self.weight)))
                })?;
                update(JobUpdate { weight: Some(Some(weight)), ..JobUpdate::of(job().await?) })
            }
            Kind::Expedite | Kind::EndExpedite => update(JobUpdate {
                is_expedited: Some(kind == Kind::Expedite),
                ..JobUpdate::of(job().await?)
            }),
            Kind::Move | Kind::RunNext | Kind::Unpin => {
                let request = api::PinOperationRequest {
                    operation: self.operation.parse().unwrap_or(0),
                    machine: if kind == Kind::Unpin { String::new() } else { self.machine.clone() },
                    next: kind == Kind::RunNext,
                    ..Default::default()
                };
                grpc::pin_from(&request, job().await?, settings)
            }
            Kind::Due => JobDate::Due(Due::Time(end()?)).command(job().await?, settings),
            Kind::ExtraHours | Kind::Closure => {
                let opening =
                    if kind == Kind::Closure { api::Opening::Closed } else { api::Opening::Extra };
                let [start, end] = self.period();
                grpc::change_from(api::ChangeHoursRequest {
                    start,
                    end,
                    opening: opening.into(),
                    machine: self.machine.clone(),
                    ..Default::default()
                })
            }
            Kind::Downtime => Ok(Command::SetDowntime {
                id: crate::access::random_hex(4)?,
                machine: self.machine.clone(),
                start: visit.time("start", &self.start)?,
                end: end()?,
                reason: String::new(),
            }),
        }
    }
}
