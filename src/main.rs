fn main() -> std::process::ExitCode {
    cbgw::main()
}
