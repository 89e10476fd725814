//! The `taktd` command.

fn main() -> std::process::ExitCode {
    taktd::run_command_line()
}
