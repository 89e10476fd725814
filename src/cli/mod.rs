//! The command line. Results go to standard output; notes, progress and logs to standard error.

mod client;
mod commands;
mod files;
mod print;

use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser};

use commands::{
    admin, bridge, cell, database, demo, diff, downtime, edit, facts, floor, history, hours,
    improve, quote, results, serve, show, solve, submit, verify, watch,
};
use print::output;

/// Schedules a shop's machines, and proves how close to the best each schedule is.
#[derive(Parser)]
#[command(
    name = "taktd",
    version,
    after_help = "New here? Run `taktd demo` and open the address that it prints."
)]
enum Command {
    /// Run a sample shop with simulated machines, and watch it on the board
    Demo(demo::Args),
    /// Run the daemon
    Serve(serve::Args),
    /// Schedule a job file without a daemon
    Solve(solve::Args),
    /// Check a saved result against its job file
    Verify(verify::Args),
    /// Send a job file to a cell as new or updated orders, or preview what it would do
    Submit(submit::Args),
    /// Say when the jobs of a file could be done, and store nothing
    Quote(quote::Args),
    /// Print a machine's events as they are released
    Watch(watch::Args),
    /// Serve controllers that do not speak gRPC
    #[command(subcommand)]
    Bridge(bridge::Command),
    /// Report what became of an event
    Report(edit::ReportArgs),
    /// Drop the unreleased operations of some jobs or a whole batch
    Cancel(edit::CancelArgs),
    /// Change a job's due date; "none" makes it stock work
    #[command(override_usage = "taktd due [OPTIONS] [BATCH] <JOB> <DATE>")]
    Due(edit::DateArgs),
    /// Change when a job may start, as when its material is late
    #[command(override_usage = "taktd release [OPTIONS] [BATCH] <JOB> <DATE>")]
    Release(edit::DateArgs),
    /// Start a job's next operation on a manual machine
    Start(floor::StartArgs),
    /// Say how far a job really is, forwards or backwards
    Progress(floor::ProgressArgs),
    /// Change a job's quantity, steps or release, or put it on hold
    Job(floor::JobArgs),
    /// Hold a step to one machine, or have it run next there
    Pin(floor::PinArgs),
    /// Take a machine out of use for a time, or bring it back
    #[command(subcommand)]
    Downtime(downtime::Command),
    /// Work extra hours, or close for some hours or days
    Hours(hours::Args),
    /// Search for a better schedule while the machines go on
    Improve(improve::Args),
    /// Compare two revisions
    Diff(diff::Args),
    /// Say how a period went
    Results(results::Args),
    /// List what was sent and reported in a flow cell
    Facts(facts::Args),
    /// List a cell's batches and schedules
    History(history::Args),
    /// Show a schedule, a batch, a job or a machine's work list
    Show(show::Args),
    /// Create, inspect, change, pause and resume cells, or apply a cell file
    #[command(subcommand)]
    Cell(cell::Command),
    /// Exit with 0 if the daemon is serving
    Health(admin::HealthArgs),
    /// Copy the database, even while it is served
    Backup(database::BackupArgs),
    /// Verify all that a database or a backup holds, even while it is served
    Check(database::CheckArgs),
    /// Put a backup in place, under a new log id
    Restore(database::RestoreArgs),
    /// Make a bearer token
    Token(admin::TokenArgs),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

fn exit_with(error: clap::Error) -> ! {
    let message = error.to_string();
    let shown = crate::config::without_secrets(&message);
    if error.use_stderr() && shown.trim_end() != message.trim_end() {
        clap::Error::raw(
            error.kind(),
            "an address with a password is not taken here; a database's goes after --database\n",
        )
        .exit();
    }
    error.exit()
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    output::honour_no_color();
    let mut out = std::io::BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    let matches = Command::command().try_get_matches().unwrap_or_else(|error| exit_with(error));
    let command = Command::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    match run(command, &mut out).and_then(|()| Ok(out.flush()?)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            out.flush().ok();
            let invocation = client::Invocation::new(&Command::command(), &matches);
            output::say(format_args!("error: {}", invocation.explain(&error)));
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command, out: output::Out) -> Result<()> {
    match command {
        Command::Solve(args) => solve::run(args, out),
        Command::Verify(args) => verify::run(args, out),
        Command::Token(args) => admin::token(args, out),
        Command::Demo(args) => block_on(demo::run(args, out)),
        Command::Serve(args) => block_on(serve::run(args)),
        Command::Submit(args) => block_on(submit::run(args, out)),
        Command::Quote(args) => block_on(quote::run(args, out)),
        Command::Watch(args) => block_on(watch::run(args, out)),
        Command::Bridge(command) => block_on(bridge::run(command)),
        Command::Report(args) => block_on(edit::report(args, out)),
        Command::Cancel(args) => block_on(edit::cancel(args, out)),
        Command::Due(args) => block_on(edit::due(args, out)),
        Command::Release(args) => block_on(edit::release(args, out)),
        Command::Start(args) => block_on(floor::start(args, out)),
        Command::Progress(args) => block_on(floor::progress(args, out)),
        Command::Pin(args) => block_on(floor::pin(args, out)),
        Command::Job(args) => block_on(floor::job(args, out)),
        Command::Downtime(command) => block_on(downtime::run(command, out)),
        Command::Hours(args) => block_on(hours::run(args, out)),
        Command::Improve(args) => block_on(improve::run(args, out)),
        Command::Diff(args) => block_on(diff::run(args, out)),
        Command::Results(args) => block_on(results::run(args, out)),
        Command::Facts(args) => block_on(facts::run(args, out)),
        Command::History(args) => block_on(history::run(args, out)),
        Command::Show(args) => block_on(show::run(args, out)),
        Command::Cell(command) => block_on(cell::run(command, out)),
        Command::Health(args) => block_on(admin::health(args, out)),
        Command::Backup(args) => block_on(database::backup(args, out)),
        Command::Check(args) => block_on(database::check(args, out)),
        Command::Restore(args) => block_on(database::restore(args, out)),
        Command::Completions { shell } => {
            // The generator panics if a write fails, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "taktd", &mut script);
            Ok(out.write_all(&script)?)
        }
    }
}

fn block_on(command: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(command);
    // A solve cannot be interrupted, and nothing is lost by leaving one behind.
    runtime.shutdown_timeout(Duration::from_millis(500));
    result
}
