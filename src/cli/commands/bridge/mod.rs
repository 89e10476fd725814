//! `taktd bridge`: a cell's machines for controllers that do not speak gRPC.
//!
//! A broker may lose or repeat any message, so nothing here trusts it. The daemon says what is
//! unreported, the machine remembers what it has run, and the bridge keeps nothing.

mod broker;
mod link;
mod log;
mod loss;
mod offer;
mod payloads;
mod relay;
mod roll;
mod topics;

use std::sync::Arc;

use anyhow::{Result, ensure};
use tokio::task::JoinSet;

use super::serve;
use crate::api;
use crate::cli::client::follow::persist;
use crate::cli::client::{self, Client, Target};
use crate::cli::print::output;
use broker::Broker;
use log::Log;
use payloads::Attributes;
use relay::{Relay, Stop};
use roll::Roll;
use topics::Topics;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Offer a cell's events on an MQTT broker, and take its machines' reports from there
    Mqtt(Args),
}

#[derive(clap::Args)]
pub struct Args {
    /// Only these machines [default: all, and any that are added]
    #[arg(
        long = "machine",
        visible_alias = "machines",
        value_delimiter = ',',
        value_name = "NAME"
    )]
    machines: Vec<String>,
    /// What comes before CELL/MACHINE in each topic
    #[arg(long, default_value = "taktd/v1", value_parser = topics::prefix)]
    prefix: String,
    /// Put the named attributes, or with no names all, in each event as "attr_NAME"
    #[arg(long, num_args = 0..=1, value_delimiter = ',', value_name = "NAMES")]
    attributes: Option<Vec<String>>,
    #[command(flatten)]
    broker: broker::Args,
    #[command(flatten)]
    target: Target,
}

pub async fn run(Command::Mqtt(args): Command) -> Result<()> {
    let (broker, client) = (Arc::new(args.broker.open()?), args.target.connection.open()?);
    serve::allow_many_files();
    let (signal, stop, mut relays) = (serve::stop_signal()?, Stop::default(), JoinSet::new());
    let result = tokio::select! {
        () = signal => Ok(()),
        result = supervise(&args, &client, &broker, &stop, &mut relays) => result,
    };
    stop.because(result.as_ref().err().map(|error| words_for(error, &client)));
    while relays.join_next().await.is_some() {}
    result
}

/// Keeps a relay going for each machine, until one cannot go on.
async fn supervise(
    args: &Args,
    client: &Client,
    broker: &Arc<Broker>,
    stop: &Stop,
    relays: &mut JoinSet<()>,
) -> Result<()> {
    let cell_id = &args.target.cell;
    let cell = persist(&client.server, || log::cell(client, cell_id)).await?;
    require_interlock(cell_id, cell.pacing())?;
    if cell.pacing() == api::Pacing::Clock {
        output::note(
            "with clock pacing no event waits for a machine that is behind; flow is safer",
        );
    }
    let mut roll = Roll::new(client, cell_id);
    let log_id = roll.call(&cell, &args.machines).await?;

    let (failures, mut failure) = tokio::sync::mpsc::channel(1);
    let relay_for = |machine: &str| {
        // Each has a connection of its own, as a controller would.
        let log = Log::new(args.target.connection.open()?, cell_id, machine, &log_id);
        let topics = Topics::new(&args.prefix, cell_id, machine);
        let relay = Relay::new(log, Attributes(args.attributes.clone()));
        anyhow::Ok(relay.run(broker.clone(), topics, stop.clone(), failures.clone()))
    };
    for machine in &roll.served {
        relays.spawn(relay_for(machine)?);
    }
    loop {
        tokio::select! {
            Some(error) = failure.recv() => return Err(error),
            Some(Err(panic)) = relays.join_next() => return Err(panic.into()),
            machine = roll.newcomer(), if args.machines.is_empty() => {
                relays.spawn(relay_for(&machine)?);
            }
        }
    }
}

fn require_interlock(cell_id: &str, pacing: api::Pacing) -> Result<()> {
    ensure!(
        pacing != api::Pacing::Immediate,
        "cell {cell_id} has immediate pacing, so a machine that runs an event on receipt could \
         start before its part is there; give it flow or handshake pacing, or name another with --cell"
    );
    ensure!(pacing != api::Pacing::Unspecified, "the daemon is older than the bridge; upgrade it");
    Ok(())
}

fn words_for(error: &anyhow::Error, client: &Client) -> String {
    match error.downcast_ref() {
        Some(status) => client::describe(status, &client.server),
        None => format!("{error:#}"),
    }
}
