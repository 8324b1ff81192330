fn main() -> std::process::ExitCode {
    crossnull::run_command_line()
}
