//! Which of the cell's machines the bridge serves.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tonic::{Code, Status};

use super::log;
use crate::api;
use crate::cell::listed;
use crate::cli::client::follow::persist;
use crate::cli::client::{self, Client};
use crate::cli::print::output;
use crate::error::quoted;

/// How often the cell is read for new machines.
const ROLL_CALL: Duration = Duration::from_secs(5);

pub struct Roll<'a> {
    client: &'a Client,
    cell_id: &'a str,
    pub served: BTreeSet<String>,
    /// Those that the token does not cover, which must not stop the others.
    left_out: BTreeSet<String>,
}

impl<'a> Roll<'a> {
    pub fn new(client: &'a Client, cell_id: &'a str) -> Self {
        Self { client, cell_id, served: BTreeSet::new(), left_out: BTreeSet::new() }
    }

    /// Takes on the named machines, or with no names all that it may. Gives the logs' id.
    pub async fn call(&mut self, cell: &api::Cell, names: &[String]) -> Result<String> {
        let machines = match names {
            [] => cell.machines.clone(),
            _ => names.iter().map(|name| known(cell, name)).collect::<Result<_>>()?,
        };
        let mut log_id = None;
        for machine in machines {
            let ask = || log::current_id(self.client, self.cell_id, &machine);
            match persist(&self.client.server, ask).await {
                Err(status) if names.is_empty() && status.code() == Code::PermissionDenied => {
                    self.leave_out(machine, &status);
                }
                answer => {
                    log_id.get_or_insert(answer?);
                    self.served.insert(machine);
                }
            }
        }
        log_id.context("the token covers none of the cell's machines")
    }

    pub async fn newcomer(&mut self) -> String {
        loop {
            // If this fails the relays meet the same error, and tell their machines.
            let cell = log::cell(self.client, self.cell_id).await.unwrap_or_default();
            for machine in cell.machines {
                if self.served.contains(&machine) {
                    continue;
                }
                match log::current_id(self.client, self.cell_id, &machine).await {
                    Ok(_) => {
                        self.served.insert(machine.clone());
                        return machine;
                    }
                    Err(status) => self.leave_out(machine, &status),
                }
            }
            tokio::time::sleep(ROLL_CALL).await;
        }
    }

    fn leave_out(&mut self, machine: String, status: &Status) {
        if self.left_out.insert(machine.clone()) {
            let problem = client::describe(status, &self.client.server);
            output::note(format_args!("{machine}: {problem}; it is left out for now"));
        }
    }
}

fn known(cell: &api::Cell, name: &str) -> Result<String> {
    let own = Some(client::machine_named(cell, name)).filter(|it| cell.machines.contains(it));
    own.ok_or_else(|| {
        anyhow!(
            "--machine: unknown machine {}; the cell has {}",
            quoted(name),
            listed(&cell.machines)
        )
    })
}
