/// The engine makes many small values, often in bursts. The system's allocator is slower at that, and
/// returns memory between bursts that the next has to fault in again.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cbgw::main()
}
