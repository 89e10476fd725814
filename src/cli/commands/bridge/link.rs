//! One machine's connection to the broker. A last will belongs to a connection, so each has its own.

use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Result, ensure};
use rumqttc::{
    AsyncClient, Event, EventLoop, NetworkOptions, Outgoing, Packet, Publish, PublishOptions, QoS,
    SubscribeFilter, SubscribeReasonCode,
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
    /// The broker may have lost all that it was told. It says if the connection before was cut off.
    Connected { was_cut_off: bool },
    /// Or why it is refused.
    Report(Result<Report, String>),
    /// The broker has passed an event on to the bridge itself.
    EventHeard,
}

#[derive(Clone)]
struct Connection {
    client: AsyncClient,
    /// The one before ended with a message unacknowledged.
    follows_a_cut: bool,
    /// The broker's access list lets the bridge read what it writes.
    hears_itself: bool,
}

pub struct Link {
    topics: Topics,
    /// While there is a connection that gets the reports.
    connection: watch::Receiver<Option<Connection>>,
    messages: mpsc::Receiver<News>,
}

/// The side of a link that talks to the broker. It never waits for the other, which could deadlock.
pub struct Driver {
    topics: Topics,
    connection: watch::Sender<Option<Connection>>,
    messages: mpsc::Sender<News>,
    /// On the latest connection.
    unacknowledged: u32,
    /// Some brokers hang up on a subscription that they deny, so the next connection does without.
    is_asking_to_hear_itself: bool,
    /// The last one that was told, until a connection has settled.
    trouble: Option<String>,
}

pub fn new(topics: Topics) -> (Link, Driver) {
    let ((connections, connection), (sender, messages)) =
        (watch::channel(None), mpsc::channel(QUEUE));
    let link = Link { topics: topics.clone(), connection, messages };
    let driver = Driver {
        topics,
        connection: connections,
        messages: sender,
        unacknowledged: 0,
        is_asking_to_hear_itself: false,
        trouble: None,
    };
    (link, driver)
}

impl Link {
    pub async fn news(&mut self) -> News {
        tokio::select! {
            Ok(()) = self.connection.changed() => {
                News::Connected { was_cut_off: self.connection.borrow().as_ref().is_some_and(|it| it.follows_a_cut) }
            }
            Some(news) = self.messages.recv() => news,
            else => std::future::pending().await,
        }
    }

    /// `None` without a connection.
    pub fn hears_itself(&self) -> Option<bool> {
        self.connection.borrow().as_ref().map(|connection| connection.hears_itself)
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
        if let Some(Connection { client, .. }) = &*self.connection.borrow() {
            let options = PublishOptions::at_least_once().retain(is_retained);
            client.try_publish(topic, payload, options).ok();
        }
    }

    /// Once all that was published has been acknowledged. False if there is no connection.
    pub fn hang_up(&self) -> bool {
        self.connection.borrow().as_ref().is_some_and(|it| it.client.try_disconnect().is_ok())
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
            let was_connected = self.connection.borrow().is_some();
            self.alter_quietly(|connection| *connection = None);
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

    /// The link hears only of new connections.
    fn alter_quietly(&self, alter: impl FnOnce(&mut Option<Connection>)) {
        self.connection.send_if_modified(|connection| {
            alter(connection);
            false
        });
    }

    async fn converse(
        &mut self,
        broker: &Broker,
        client: AsyncClient,
        events: &mut EventLoop,
    ) -> Result<(), Loss> {
        let Topics { report: reports, machine, event, bridge, .. } = &self.topics;
        let follows_a_cut = std::mem::take(&mut self.unacknowledged) > 0;
        let may_ask = !std::mem::take(&mut self.is_asking_to_hear_itself);
        let mut since = Instant::now();
        loop {
            let next = match self.unacknowledged {
                0 => events.poll().await,
                _ => tokio::time::timeout_at(since + ACKNOWLEDGED_WITHIN, events.poll())
                    .await
                    .map_err(|_| Loss::passing("it has gone silent"))?,
            };
            match next.map_err(|error| Loss::of(error, self.connection.borrow().is_some()))? {
                Event::Incoming(Packet::ConnAck(_)) => {
                    client.try_subscribe(reports, QoS::AtLeastOnce).map_err(Loss::passing)?;
                }
                Event::Incoming(Packet::SubAck(answer)) => {
                    let is_for_reports = !std::mem::take(&mut self.is_asking_to_hear_itself);
                    let is_denied = answer.return_codes.contains(&SubscribeReasonCode::Failure);
                    if is_for_reports && is_denied {
                        return Err(Loss::refusal(format!(
                            "it refuses a subscription to {reports}"
                        )));
                    }
                    if is_for_reports && may_ask {
                        let own = [event, bridge]
                            .map(|it| SubscribeFilter::new(it.clone(), QoS::AtMostOnce));
                        client.try_subscribe_many(own).map_err(Loss::passing)?;
                        self.is_asking_to_hear_itself = true;
                        continue;
                    }
                    output::note(format_args!("{machine}: connected; its events are on {event}"));
                    broker.has_let_in.store(true, Ordering::Relaxed);
                    let client = client.clone();
                    self.connection.send_replace(Some(Connection {
                        client,
                        follows_a_cut,
                        hears_itself: false,
                    }));
                }
                Event::Incoming(Packet::Publish(message)) => self.pass_on(&message),
                Event::Outgoing(Outgoing::Publish(_)) => {
                    since = if self.unacknowledged == 0 { Instant::now() } else { since };
                    self.unacknowledged += 1;
                }
                Event::Incoming(Packet::PubAck(_)) => {
                    (self.unacknowledged, since) =
                        (self.unacknowledged.saturating_sub(1), Instant::now());
                }
                Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                _ => {}
            }
        }
    }

    fn pass_on(&self, Publish { topic, payload, retain, .. }: &Publish) {
        // An empty message is how a retained one is cleared.
        if *topic == self.topics.report && !payload.is_empty() {
            self.messages.try_send(News::Report(Report::read(payload, *retain))).ok();
        } else if *topic == self.topics.event {
            self.messages.try_send(News::EventHeard).ok();
        } else if *topic == self.topics.bridge {
            self.alter_quietly(|connection| {
                connection.iter_mut().for_each(|it| it.hears_itself = true)
            });
        }
    }
}
