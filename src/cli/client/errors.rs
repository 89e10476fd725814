//! Errors in the words of the command that was given.

use tonic::Status;

use crate::error::Error;
use crate::present::fields;

/// The flags that may have filled each field of a request.
const FLAGS: [(&str, &[&str]); 22] = [
    ("cell_id", &["cell"]),
    ("batch_id", &["batch-id", "batch"]),
    ("job_id", &["job"]),
    ("machine", &["machine"]),
    ("log_id", &["log-id"]),
    ("after_sequence", &["after"]),
    ("start_time", &["since"]),
    ("end_time", &["until"]),
    ("time_limit", &["time-limit"]),
    ("downtime.id", &["id"]),
    ("downtime.start_time", &["from"]),
    ("downtime.end_time", &["until", "for"]),
    ("downtime.reason", &["reason"]),
    ("after_number", &["after"]),
    ("cell.machines", &["machines", "add-machines"]),
    ("cell.pacing", &["pacing"]),
    ("cell.slot_duration", &["slot-duration"]),
    ("cell.time_zone", &["time-zone"]),
    ("cell.shifts", &["shift"]),
    ("cell.closed_dates", &["closed"]),
    ("cell.late_limit", &["late-limit"]),
    ("cell.search_effort", &["search-effort", "effort"]),
];

/// The innermost subcommand that was run, with its arguments.
pub struct Invocation {
    command: clap::Command,
    matches: clap::ArgMatches,
}

impl Invocation {
    pub fn new(command: &clap::Command, matches: &clap::ArgMatches) -> Self {
        let inner =
            matches.subcommand().and_then(|(name, it)| Some((command.find_subcommand(name)?, it)));
        match inner {
            Some((command, matches)) => Self::new(command, matches),
            None => Self { command: command.clone(), matches: matches.clone() },
        }
    }

    /// An error and its causes, with a status as its message alone.
    pub fn explain(&self, error: &anyhow::Error) -> String {
        let server = self.matches.try_get_one::<String>("server").ok().flatten();
        let plain = |message: &str| fields::plain(message, |field| self.flag_for(field));
        let mut parts = Vec::new();
        for cause in error.chain() {
            if let Some(status) = cause.downcast_ref::<Status>() {
                parts.push(plain(&describe(status, server.map_or("its address", String::as_str))));
                break;
            }
            let text =
                cause.downcast_ref::<Error>().map_or(cause.to_string(), |it| plain(&it.message));
            if parts.last().is_none_or(|last: &String| !last.ends_with(&text)) {
                parts.push(text);
            }
        }
        parts.join(": ")
    }

    /// One that was given, if there is a choice.
    fn flag_for(&self, field: &str) -> Option<String> {
        let (_, flags) = FLAGS.iter().find(|(known, _)| *known == field)?;
        let fitting = self
            .command
            .get_arguments()
            .filter(|arg| arg.get_long().is_some_and(|long| flags.contains(&long)));
        let chosen = fitting.min_by_key(|arg| !self.matches.contains_id(arg.get_id().as_str()))?;
        Some(format!("--{}", chosen.get_long()?))
    }
}

pub fn describe(status: &Status, server: &str) -> String {
    let root =
        std::iter::successors(std::error::Error::source(status), |cause| cause.source()).last();
    match root {
        Some(cause) => format!(
            "cannot reach the daemon at {server} ({cause}); check that it runs, and that --server and TLS match it"
        ),
        None => status.message().into(),
    }
}
