//! `taktd check`, `backup` and `restore`.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::cli::commands::serve::Storage;
use crate::cli::print::output::{self, Out};
use crate::engine;
use crate::store::{self, IfDamaged};

#[derive(clap::Args)]
pub struct CheckArgs {
    /// A backup, or any other database [default: the configured one]
    file: Option<PathBuf>,
    #[command(flatten)]
    storage: Storage,
}

pub async fn check(args: CheckArgs, out: Out<'_>) -> Result<()> {
    let file = args.file.map_or_else(|| args.storage.config().map(|it| it.database), Ok)?;
    let findings = store::check(&file, &std::env::temp_dir()).await?;
    ensure!(findings.is_empty(), "{} is damaged:\n  {}", file.display(), findings.join("\n  "));
    Ok(writeln!(out, "{} is whole.", file.display())?)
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
    let database = args.storage.config()?.database;
    note_damage(store::backup(&database, &args.file, args.leniency.if_damaged()).await?);
    Ok(writeln!(out, "Copied {} to {}.", database.display(), args.file.display())?)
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
    let database = args.storage.config()?.database;
    let (pause_at, if_damaged) = (args.pause.then(engine::now), args.leniency.if_damaged());
    let (replaced, damage) = store::restore(&args.file, &database, pause_at, if_damaged).await?;
    note_damage(damage);
    writeln!(
        out,
        "Restored {} from {}, under a new log id.",
        database.display(),
        args.file.display()
    )?;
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
