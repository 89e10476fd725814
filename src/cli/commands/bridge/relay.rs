//! One machine's side of the bridge: offering its first unreported event, and passing on its reports.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, anyhow};
use tokio::sync::{mpsc, watch};
use tokio::time::Instant;
use tonic::Status;

use super::broker::Broker;
use super::link::{self, Link, News};
use super::log::{Log, Position};
use super::offer::{Offer, REPEAT};
use super::payloads::{self, Attributes, Report, State};
use super::require_interlock;
use super::topics::Topics;
use crate::api::{DispatchEvent, Pacing};
use crate::cli::client::follow::is_transient;
use crate::cli::client::{self, has_reason};
use crate::cli::print::output;
use crate::error::quoted;

const DROP_ADVICE: &str =
    "check its message_size_limit, max_packet_size and access list, or send fewer --attributes";
/// For the last messages to reach the broker.
const FAREWELL: Duration = Duration::from_secs(2);

/// Tells every relay to end, and why if that is an error.
#[derive(Clone, Default)]
pub struct Stop(watch::Sender<Option<Option<String>>>);

impl Stop {
    pub fn because(&self, error: Option<String>) {
        self.0.send_replace(Some(error));
    }

    async fn wait(&self) -> Option<String> {
        self.0.subscribe().wait_for(Option::is_some).await.ok()?.clone()?
    }
}

pub struct Relay {
    log: Log,
    attributes: Attributes,
    /// `None` until the daemon has answered.
    state: Option<State>,
    /// What the broker has been told.
    told: Option<State>,
    /// The first unreported event's.
    offer: Option<Offer>,
    /// Why the last report was not taken, until the log moves on.
    refusal: Option<String>,
    /// Why the daemon does not answer, while it does not.
    outage: Option<String>,
    /// The offer's problem, once it has been noted.
    undelivered: Option<String>,
}

impl Relay {
    pub fn new(log: Log, attributes: Attributes) -> Self {
        Self {
            log,
            attributes,
            state: None,
            told: None,
            offer: None,
            refusal: None,
            outage: None,
            undelivered: None,
        }
    }

    /// A failure goes to `failures`, so that all relays stop with the same words.
    pub async fn run(
        mut self,
        broker: Arc<Broker>,
        topics: Topics,
        stop: Stop,
        failures: mpsc::Sender<anyhow::Error>,
    ) {
        let (mut link, driver) = link::new(topics);
        let mut driver = std::pin::pin!(driver.run(&broker));
        let work = async {
            let Err(error) = self.serve(&mut link).await;
            failures.try_send(error).ok();
            std::future::pending::<Infallible>().await
        };
        let error = tokio::select! {
            never = work => match never {},
            error = stop.wait() => error,
            result = &mut driver => {
                failures.try_send(result.err().unwrap_or_else(|| anyhow!("the broker hung up"))).ok();
                return;
            }
        };
        if let Some((state, error)) = self.state.zip(error) {
            link.tell_state(State { error: format!("stopped: {error}"), ..state }.payload());
        }
        link.tell_online(false);
        if link.hang_up() {
            tokio::time::timeout(FAREWELL, driver).await.ok();
        }
    }

    async fn serve(&mut self, link: &mut Link) -> Result<Infallible> {
        loop {
            let next_look = match self.log.look().await {
                Ok(position) => self.follow(position, link)?,
                Err(status) => self.endure(status, link).map(|()| None)?,
            };
            self.await_a_reason_to_look(next_look, link).await;
        }
    }

    async fn await_a_reason_to_look(&mut self, next_look: Option<Instant>, link: &mut Link) {
        loop {
            let news = tokio::select! {
                news = link.news() => news,
                () = self.log.change() => return,
                () = tokio::time::sleep_until(next_look.unwrap_or_else(Instant::now)),
                    if next_look.is_some() => return,
            };
            match news {
                News::EventHeard => {
                    self.offer.iter_mut().for_each(Offer::heard);
                    self.tell_state(link);
                    continue;
                }
                News::Connected { was_cut_off } => {
                    link.tell_online(true);
                    self.offer.iter_mut().for_each(|offer| offer.reconnected(was_cut_off));
                }
                News::Report(report) => self.take(report).await,
            }
            // A repeated report may mean that the machine has missed the state.
            self.told = None;
            return;
        }
    }

    /// Nothing is offered but what the daemon has just called unreported. Gives the time to ask again.
    fn follow(&mut self, position: Position, link: &Link) -> Result<Option<Instant>> {
        let (Position { reported, head, pacing, unreported }, now) = (position, Instant::now());
        require_interlock(&self.log.request.cell_id, pacing)?;
        if self.outage.take().is_some() {
            self.note("the daemon answers again");
        }
        if self.state.as_ref().is_some_and(|state| state.reported < reported) {
            self.refusal = None;
        }
        let log_id = self.log.request.log_id.clone();
        self.state = Some(State { log_id, reported, head, error: String::new() });
        self.offer.take_if(|offer| offer.sequence <= reported);
        self.tell_state(link);

        let Some(event) = unreported else { return Ok(None) };
        if pacing == Pacing::Clock
            && let Some(early) = early_by(&event)?
        {
            return Ok(Some(now + early.min(REPEAT)));
        }
        let offer = self.offer.get_or_insert_with(|| Offer::new(event.sequence));
        let Some(would_hear) = link.hears_itself() else { return Ok(Some(now + REPEAT)) };
        if offer.next <= Instant::now() {
            let payload = payloads::event(&self.log.request.log_id, &event, &self.attributes);
            offer.made(payload.len(), would_hear);
            link.offer(payload);
        }
        let next = offer.next.min(now + REPEAT);
        self.tell_state(link);
        Ok(Some(next))
    }

    fn tell_state(&mut self, link: &Link) {
        let undelivered = self.offer.as_ref().and_then(Offer::problem);
        if let Some(problem) = undelivered.as_ref().filter(|_| undelivered != self.undelivered) {
            self.note(&format!("{problem}; {DROP_ADVICE}"));
        }
        self.undelivered.clone_from(&undelivered);
        let error =
            self.outage.clone().or(undelivered).or(self.refusal.clone()).unwrap_or_default();
        let state = self.state.clone().map(|state| State { error, ..state });
        if let Some(new) = state.as_ref().filter(|_| state != self.told) {
            link.tell_state(new.payload());
        }
        self.told = state;
    }

    /// An error of the daemon either passes, or ends the bridge.
    fn endure(&mut self, status: Status, link: &Link) -> Result<()> {
        if has_reason(&status, "LOG_REPLACED") {
            return Err(anyhow!(
                "the daemon's database was restored or replaced, so sequences may now name other \
                 events; compare the floor with the plan, clear each machine's memory, and start \
                 the bridge again"
            ));
        }
        if !is_transient(&status) {
            return Err(status.into());
        }
        let problem = client::describe(&status, &self.log.client.server);
        if self.outage.is_none() {
            self.note(&format!("{problem}; trying again"));
        }
        self.outage.get_or_insert(problem);
        self.tell_state(link);
        Ok(())
    }

    async fn take(&mut self, report: Result<Report, String>) {
        let reported = self.state.as_ref().map_or(0, |state| state.reported);
        let refusal = match report.and_then(|report| self.admit(report, reported)) {
            Err(cause) => format!("a report was refused: {cause}"),
            Ok(report) => {
                let Err(status) = self.log.report(&report).await else { return };
                let verdict =
                    if is_transient(&status) { "is not stored yet" } else { "was refused" };
                format!(
                    "a report {verdict}: {}",
                    client::describe(&status, &self.log.client.server)
                )
            }
        };
        if self.refusal.as_ref() != Some(&refusal) {
            self.note(&refusal.replace(char::is_control, " "));
        }
        self.refusal = Some(refusal);
    }

    /// One for a reported event is let through, for the daemon to say if it differs from the first.
    fn admit(&self, report: Report, reported: i64) -> Result<Report, String> {
        let [sent, due] = [&report.log_id, &self.log.request.log_id].map(|id| id.chars().count());
        if sent != due {
            return Err(format!("its log_id has {sent} characters, and the event's has {due}"));
        }
        if report.log_id != self.log.request.log_id {
            let log_id = quoted(&report.log_id);
            return Err(format!("its log_id {log_id} is not this log's, as after a restore"));
        }
        match self.offer.as_ref().map(|offer| offer.sequence) {
            _ if report.sequence <= reported => Ok(report),
            Some(offered) if report.sequence == offered => Ok(report),
            Some(offered) => Err(format!(
                "sequence {} is ahead of the offered event, {offered}",
                report.sequence
            )),
            None => Err(format!("sequence {} is ahead: no event is offered", report.sequence)),
        }
    }

    fn note(&self, text: &str) {
        output::note(format_args!("{}: {text}", self.log.request.machine));
    }
}

/// A cell that had immediate pacing before the clock's may have released its whole plan.
fn early_by(event: &DispatchEvent) -> Result<Option<Duration>> {
    let start = event.start_time.and_then(|time| SystemTime::try_from(time).ok());
    let start = start.with_context(|| {
        format!(
            "event {} was released under immediate pacing and has no time; run and report such \
             events by hand",
            event.sequence
        )
    })?;
    Ok(start.duration_since(SystemTime::now()).ok())
}
