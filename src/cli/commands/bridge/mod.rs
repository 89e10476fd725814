//! `taktd bridge`: a cell's machines for controllers that do not speak gRPC.
//!
//! A broker may lose or repeat any message, so nothing here trusts it. The daemon says what is
//! unreported, the machine remembers what it has run, and the bridge keeps nothing.

mod broker;
mod link;
mod log;
mod payloads;
mod relay;
mod topics;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use tokio::task::JoinSet;
use tonic::Status;

use super::serve;
use crate::api;
use crate::cell::listed;
use crate::cli::client::follow::is_transient;
use crate::cli::client::{self, Client, Target};
use crate::cli::print::output;
use crate::error::quoted;
use broker::Broker;
use log::Log;
use payloads::Attributes;
use relay::{Relay, Stop};
use topics::Topics;

/// How often the cell is read for new machines.
const ROLL_CALL: Duration = Duration::from_secs(5);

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
    let cell = patiently(client, || log::cell(client, cell_id)).await?;
    require_interlock(cell_id, cell.pacing())?;
    if cell.pacing() == api::Pacing::Clock {
        output::note(
            "with clock pacing no event waits for a machine that is behind; flow is safer",
        );
    }
    let named = named_machines(&cell, &args.machines)?;
    let machines = if named.is_empty() { &cell.machines } else { &named };
    let first = machines.first().context("the cell has no machine")?;
    let log_id = patiently(client, || log::current_id(client, cell_id, first)).await?;

    let (failures, mut failure) = tokio::sync::mpsc::channel(1);
    let relay_for = |machine: &str| {
        // Each has a connection of its own, as a controller would.
        let log = Log::new(args.target.connection.open()?, cell_id, machine, &log_id);
        let topics = Topics::new(&args.prefix, cell_id, machine);
        let relay = Relay::new(log, Attributes(args.attributes.clone()));
        anyhow::Ok(relay.run(broker.clone(), topics, stop.clone(), failures.clone()))
    };
    let mut roll = Roll { served: machines.iter().cloned().collect(), barred: BTreeSet::new() };
    for machine in &roll.served {
        relays.spawn(relay_for(machine)?);
    }
    loop {
        tokio::select! {
            Some(error) = failure.recv() => return Err(error),
            Some(Err(panic)) = relays.join_next() => return Err(panic.into()),
            machine = roll.newcomer(client, cell_id), if named.is_empty() => {
                relays.spawn(relay_for(&machine)?);
            }
        }
    }
}

struct Roll {
    served: BTreeSet<String>,
    /// Those that the token does not cover, which must not stop the others.
    barred: BTreeSet<String>,
}

impl Roll {
    async fn newcomer(&mut self, client: &Client, cell_id: &str) -> String {
        loop {
            // If this fails the relays meet the same error, and tell their machines.
            let cell = log::cell(client, cell_id).await.unwrap_or_default();
            for machine in cell.machines {
                if self.served.contains(&machine) {
                    continue;
                }
                match log::current_id(client, cell_id, &machine).await {
                    Ok(_) => {
                        self.served.insert(machine.clone());
                        return machine;
                    }
                    Err(status) if self.barred.insert(machine.clone()) => {
                        let problem = client::describe(&status, &client.server);
                        output::note(format_args!("{machine}: {problem}; it is left out for now"));
                    }
                    Err(_) => {}
                }
            }
            tokio::time::sleep(ROLL_CALL).await;
        }
    }
}

fn require_interlock(cell_id: &str, pacing: api::Pacing) -> Result<()> {
    ensure!(
        pacing != api::Pacing::Immediate,
        "cell {cell_id} has immediate pacing, so a machine that runs an event on receipt could \
         start before its part is there; give the cell flow or handshake pacing"
    );
    ensure!(pacing != api::Pacing::Unspecified, "the daemon is older than the bridge; upgrade it");
    Ok(())
}

fn named_machines(cell: &api::Cell, names: &[String]) -> Result<Vec<String>> {
    let known = |name: &String| {
        let own = Some(client::machine_named(cell, name)).filter(|it| cell.machines.contains(it));
        own.ok_or_else(|| {
            anyhow!(
                "--machine: unknown machine {}; the cell has {}",
                quoted(name),
                listed(&cell.machines)
            )
        })
    };
    names.iter().map(known).collect()
}

/// The daemon may come up later.
async fn patiently<T, F: Future<Output = Result<T, Status>>>(
    client: &Client,
    call: impl Fn() -> F,
) -> Result<T, Status> {
    let mut is_first = true;
    loop {
        match call().await {
            Err(status) if is_transient(&status) => {
                if std::mem::take(&mut is_first) {
                    let problem = client::describe(&status, &client.server);
                    output::note(format_args!("{problem}; trying again"));
                }
            }
            result => return result,
        }
        tokio::time::sleep(log::RETRY).await;
    }
}

fn words_for(error: &anyhow::Error, client: &Client) -> String {
    match error.downcast_ref() {
        Some(status) => client::describe(status, &client.server),
        None => format!("{error:#}"),
    }
}
