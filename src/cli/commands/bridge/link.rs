//! One machine's connection to the broker. A last will belongs to a connection, so each has its own.

use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Result, ensure};
use rumqttc::{
    AsyncClient, Event, EventLoop, NetworkOptions, Outgoing, Packet, PublishOptions, QoS,
    SubscribeReasonCode,
};
use tokio::sync::{mpsc, watch};
use tokio::time::Instant;

use super::broker::Broker;
use super::loss::Loss;
use super::payloads::{self, Report};
use super::topics::Topics;
use crate::cli::print::output;

/// Of messages that wait, in each direction. More are dropped, and their senders repeat them.
const QUEUE: usize = 64;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LAST_BACKOFF: Duration = Duration::from_secs(2);
/// Publishing puts off the keep-alive, so only a late acknowledgement shows that a broker is silent.
const ACKNOWLEDGED_WITHIN: Duration = Duration::from_secs(6);
/// A connection that lasts so long has ended the trouble before it.
const SETTLED: Duration = Duration::from_secs(10);

pub enum News {
    /// The broker may have lost all that it was told.
    Connected,
    /// Or why it is refused.
    Report(Result<Report, String>),
}

pub struct Link {
    topics: Topics,
    /// While there is a connection that gets the reports.
    client: watch::Receiver<Option<AsyncClient>>,
    reports: mpsc::Receiver<Result<Report, String>>,
}

/// The side of a link that talks to the broker. It never waits for the other, which could deadlock.
pub struct Driver {
    topics: Topics,
    client: watch::Sender<Option<AsyncClient>>,
    reports: mpsc::Sender<Result<Report, String>>,
    /// The last one that was told, until a connection has settled.
    trouble: Option<String>,
}

pub fn new(topics: Topics) -> (Link, Driver) {
    let ((clients, client), (sender, reports)) = (watch::channel(None), mpsc::channel(QUEUE));
    let link = Link { topics: topics.clone(), client, reports };
    (link, Driver { topics, client: clients, reports: sender, trouble: None })
}

impl Link {
    pub async fn news(&mut self) -> News {
        tokio::select! {
            Ok(()) = self.client.changed() => News::Connected,
            Some(report) = self.reports.recv() => News::Report(report),
            else => std::future::pending().await,
        }
    }

    pub fn offer(&self, event: String) {
        self.publish(&self.topics.event, event, false);
    }

    pub fn tell_state(&self, state: String) {
        self.publish(&self.topics.state, state, true);
    }

    pub fn tell_online(&self, is_online: bool) {
        self.publish(&self.topics.bridge, payloads::online(is_online), true);
    }

    /// Nothing is kept for a later connection, by when an event may have been reported.
    fn publish(&self, topic: &str, payload: String, is_retained: bool) {
        if let Some(client) = &*self.client.borrow() {
            let options = PublishOptions::at_least_once().retain(is_retained);
            client.try_publish(topic, payload, options).ok();
        }
    }

    /// Once all that was published has been acknowledged. False if there is no connection.
    pub fn hang_up(&self) -> bool {
        self.client.borrow().as_ref().is_some_and(|client| client.try_disconnect().is_ok())
    }
}

impl Driver {
    /// Connects again and again, until the link hangs up or the broker will not have it.
    pub async fn run(mut self, broker: &Broker) -> Result<()> {
        let mut backoff = FIRST_BACKOFF;
        loop {
            let builder = AsyncClient::builder(broker.options_for(&self.topics)).capacity(QUEUE);
            let (client, mut events) = builder.try_build()?;
            let mut network = NetworkOptions::new();
            network.set_tcp_nodelay(true);
            events.set_network_options(network);

            let began = Instant::now();
            let Err(loss) = self.converse(broker, client, &mut events).await else { return Ok(()) };
            let was_connected = self.client.borrow().is_some();
            self.client.send_if_modified(|client| {
                *client = None;
                false
            });
            let problem = format!("the broker at {}: {}", broker.address, loss.words);
            // Once machines are at work, one that is turned away must not stop the others.
            ensure!(!loss.is_refusal || broker.has_let_in.load(Ordering::Relaxed), problem);
            if was_connected && began.elapsed() > SETTLED {
                (backoff, self.trouble) = (FIRST_BACKOFF, None);
            }
            if self.trouble.as_ref() != Some(&problem) {
                output::note(format_args!("{}: {problem}; trying again", self.topics.machine));
                self.trouble = Some(problem);
            }
            tokio::time::sleep(backoff).await;
            backoff = LAST_BACKOFF.min(2 * backoff);
        }
    }

    async fn converse(
        &self,
        broker: &Broker,
        client: AsyncClient,
        events: &mut EventLoop,
    ) -> Result<(), Loss> {
        let Topics { report: reports, machine, event, .. } = &self.topics;
        let (mut unacknowledged, mut since) = (0_u32, Instant::now());
        loop {
            let next = match unacknowledged {
                0 => events.poll().await,
                _ => tokio::time::timeout_at(since + ACKNOWLEDGED_WITHIN, events.poll())
                    .await
                    .map_err(|_| Loss::passing("it has gone silent"))?,
            };
            match next.map_err(|error| Loss::of(error, self.client.borrow().is_some()))? {
                Event::Incoming(Packet::ConnAck(_)) => {
                    client.try_subscribe(reports, QoS::AtLeastOnce).map_err(Loss::passing)?;
                }
                Event::Incoming(Packet::SubAck(answer)) => {
                    if answer.return_codes.contains(&SubscribeReasonCode::Failure) {
                        return Err(Loss::refusal(format!(
                            "it refuses a subscription to {reports}"
                        )));
                    }
                    output::note(format_args!("{machine}: connected; its events are on {event}"));
                    broker.has_let_in.store(true, Ordering::Relaxed);
                    self.client.send_replace(Some(client.clone()));
                }
                // This is how a retained message is cleared.
                Event::Incoming(Packet::Publish(it)) if it.payload.is_empty() => {}
                Event::Incoming(Packet::Publish(it)) if it.topic == reports => {
                    self.reports.try_send(Report::read(&it.payload, it.retain)).ok();
                }
                Event::Outgoing(Outgoing::Publish(_)) => {
                    since = if unacknowledged == 0 { Instant::now() } else { since };
                    unacknowledged += 1;
                }
                Event::Incoming(Packet::PubAck(_)) => {
                    (unacknowledged, since) = (unacknowledged.saturating_sub(1), Instant::now());
                }
                Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                _ => {}
            }
        }
    }
}
