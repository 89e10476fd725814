//! `taktd health` and `token`.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::access::{self, Grant, Role};
use crate::cli::client::Connection;
use crate::cli::commands::serve::Storage;
use crate::cli::print::output::{self, Format, Formatted, Out};
use crate::config::{self, Config, parse_duration};
use crate::server::LocalHealth;

#[derive(clap::Args)]
pub struct HealthArgs {
    /// How long to wait for the answer
    #[arg(long, default_value = "5s", value_name = "DURATION", value_parser = parse_duration)]
    timeout: Duration,
    /// Ask the daemon that has the database, on this machine, with no address, TLS or token
    #[arg(long)]
    local: bool,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    connection: Connection,
}

pub async fn health(args: HealthArgs, out: Out<'_>) -> Result<()> {
    let ask = async {
        if args.local {
            let is_serving = LocalHealth::is_serving(&args.storage.config()?.database()?).await?;
            return Ok(if is_serving { ServingStatus::Serving } else { ServingStatus::NotServing });
        }
        let mut client = HealthClient::new(args.connection.open()?.transport);
        anyhow::Ok(client.check(HealthCheckRequest::default()).await?.into_inner().status())
    };
    let answer = tokio::time::timeout(args.timeout, ask).await;
    let status = answer.map_err(|_| anyhow!("the daemon did not answer in time"))??;
    match args.output.format {
        Format::Json => output::json(out, &serde_json::json!({ "status": status.as_str_name() }))?,
        Format::Table => writeln!(out, "{}", output::word(status.as_str_name(), 0))?,
    }
    ensure!(
        status == ServingStatus::Serving,
        "the daemon is a standby, cannot write to its database, or is stopping"
    );
    Ok(())
}

#[derive(clap::Args)]
pub struct TokenArgs {
    /// What the token may do
    #[arg(long, value_enum)]
    role: Role,
    /// Who holds it [default: the role]
    #[arg(long)]
    name: Option<String>,
    /// A machine of a controller, or a group of them; repeat for more
    #[arg(long = "machine", value_name = "CELL/MACHINE")]
    machines: Vec<String>,
    /// Add the token's hash to this configuration file, instead of printing the entry
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

/// Only the token goes to standard output, so that a script can capture it.
pub fn token(args: TokenArgs, out: Out) -> Result<()> {
    let token = format!("taktd_{}", access::random_hex(32)?);
    let name = args.name.unwrap_or_else(|| format!("{:?}", args.role).to_lowercase());
    let grant =
        Grant { name, sha256: access::hash(&token), role: args.role, machines: args.machines };
    grant.validate().map_err(|problem| anyhow!(problem))?;
    // JSON's strings and lists are TOML's too.
    let fields = serde_json::to_value(&grant)?;
    let lines =
        ["name", "role", "machines", "sha256"].map(|key| format!("{key} = {}\n", fields[key]));
    let entry = format!("\n[[tokens]]\n{}", lines.concat());

    match &args.config {
        None => output::say(format_args!(
            "Add this to the daemon's configuration file and restart it:\n{entry}"
        )),
        Some(file) => {
            let old = config::read(file)?;
            let new = Config::parse(&format!("{old}{entry}"), [])
                .with_context(|| file.display().to_string())?;
            if new.tokens.iter().filter(|other| other.name == grant.name).count() > 1 {
                output::note(format_args!(
                    "an earlier token is also named {:?}, and stays valid",
                    grant.name
                ));
            }
            let wide = std::fs::read(file).is_ok_and(|bytes| bytes.contains(&0));
            ensure!(!wide, "{} is UTF-16; save it as UTF-8 first", file.display());
            let append = std::fs::File::options()
                .append(true)
                .open(file)
                .and_then(|mut file| file.write_all(entry.as_bytes()));
            append.with_context(|| format!("cannot write {}", file.display()))?;
            output::note(format_args!(
                "its hash is in {}; restart the daemon. The token is shown only this once",
                file.display()
            ));
        }
    }
    Ok(writeln!(out, "{token}")?)
}
