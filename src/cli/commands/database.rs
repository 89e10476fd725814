//! `taktd check`, `backup` and `restore`.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::cli::commands::serve::Storage;
use crate::cli::print::output::{self, Out};
use crate::engine;
use crate::store::{self, Database, IfDamaged};

#[derive(clap::Args)]
pub struct CheckArgs {
    /// A backup, or any other database [default: the configured one]
    file: Option<PathBuf>,
    #[command(flatten)]
    storage: Storage,
}

pub async fn check(args: CheckArgs, out: Out<'_>) -> Result<()> {
    let database = match args.file {
        Some(file) => Database::new(&file, None)?,
        None => args.storage.config()?.database()?,
    };
    let findings = store::check(&database, &std::env::temp_dir()).await?;
    ensure!(findings.is_empty(), "{database} is damaged:\n  {}", findings.join("\n  "));
    Ok(writeln!(out, "{database} is whole.")?)
}

#[derive(clap::Args)]
struct Leniency {
    /// Copy the file even if its checksums fail
    #[arg(long)]
    allow_damaged: bool,
}

impl Leniency {
    fn if_damaged(&self) -> IfDamaged {
        if self.allow_damaged { IfDamaged::Copy } else { IfDamaged::Refuse }
    }
}

fn note_damage(findings: Vec<String>) {
    findings.iter().for_each(|finding| output::note(format_args!("in the copy, {finding}")));
}

#[derive(clap::Args)]
pub struct BackupArgs {
    /// The file to create
    file: PathBuf,
    #[command(flatten)]
    leniency: Leniency,
    #[command(flatten)]
    storage: Storage,
}

pub async fn backup(args: BackupArgs, out: Out<'_>) -> Result<()> {
    let (database, file) = (args.storage.config()?.database()?, Database::file(&args.file)?);
    note_damage(store::backup(&database, file, args.leniency.if_damaged()).await?);
    Ok(writeln!(out, "Copied {database} to {}.", file.display())?)
}

#[derive(clap::Args)]
pub struct RestoreArgs {
    /// What `taktd backup` wrote
    file: PathBuf,
    /// Pause every cell, so that nothing is released before it has been compared with the shop floor
    #[arg(long)]
    pause: bool,
    #[command(flatten)]
    leniency: Leniency,
    #[command(flatten)]
    storage: Storage,
}

pub async fn restore(args: RestoreArgs, out: Out<'_>) -> Result<()> {
    let (database, file) = (args.storage.config()?.database()?, Database::file(&args.file)?);
    let (pause_at, if_damaged) = (args.pause.then(engine::now), args.leniency.if_damaged());
    let (replaced, damage) = store::restore(file, &database, pause_at, if_damaged).await?;
    note_damage(damage);
    writeln!(out, "Restored {database} from {}, under a new log id.", file.display())?;
    if let Some(replaced) = replaced {
        writeln!(out, "The database that was there is now {}.", replaced.display())?;
    }
    if !args.pause {
        output::note(
            "work that went out after the backup will be released again; --pause holds it back",
        );
    }
    Ok(())
}
