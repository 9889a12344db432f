//! Places in which a test can use raw IP and the kernel's SCTP.
//!
//! A test hands over closures. The test binary is started again in each place, runs that same test,
//! and there calls the closure that belongs to the place. So call this module straight from the
//! test function, once. Needs root, iproute2 and what `scripts/with-sctp` needs.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

/// The two ends of the link that [`host_and_guest`] makes.
pub const HOST: &str = "192.0.2.1";
pub const GUEST: &str = "192.0.2.2";

/// The addresses that [`two_paths`] gives its two sides. Path `n` ends in devices named `pathn`.
pub const NEAR: [&str; 2] = ["192.0.2.1", "198.51.100.1"];
pub const FAR: [&str; 2] = ["192.0.2.2", "198.51.100.2"];

const PLACE: &str = "CBGW_TEST_PLACE";
const NAMESPACE: &[&str] = &["unshare", "--net", "--mount"];

/// Runs `test` with mounts and a network of its own, which has only loopback.
pub fn in_namespace<T: AsyncFnOnce()>(test: T) {
    match place().as_str() {
        "" => Run::start::<T>("host", NAMESPACE).finish(),
        _ => run_here(test),
    }
}

/// Runs `test` in a guest whose kernel has SCTP, with only loopback.
pub fn in_guest<T: AsyncFnOnce()>(test: T) {
    match place().as_str() {
        "" => Run::start::<T>("guest", &[&guest_runner()]).finish(),
        _ => run_here(test),
    }
}

/// Runs `host` in a network namespace and `guest` in a guest, at once, linked by a tap device.
pub fn host_and_guest<T: AsyncFnOnce()>(host: T, guest: impl AsyncFnOnce()) {
    match place().as_str() {
        "" => Run::start::<T>("host", NAMESPACE).finish(),
        "host" => {
            ip("tuntap add tap0 mode tap");
            bring_up("tap0", HOST);
            let address = format!("WITH_SCTP_ADDR={GUEST}/24");
            let runner = ["env", "WITH_SCTP_TAP=tap0", &address, &guest_runner()];
            let other = Run::start::<T>("guest", &runner);
            run_here(host);
            other.finish();
        }
        _ => run_here(guest),
    }
}

/// Runs `near` and `far` at once, in two network namespaces of a guest that two paths link.
pub fn two_paths<T: AsyncFnOnce()>(near: T, far: impl AsyncFnOnce()) {
    match place().as_str() {
        "" => Run::start::<T>("near", &[&guest_runner()]).finish(),
        "near" => {
            let other = Run::start::<T>("far", NAMESPACE);
            for (path, address) in NEAR.into_iter().enumerate() {
                bring_up(&format!("path{path}"), address);
            }
            run_here(near);
            other.finish();
        }
        _ => {
            let near = std::os::unix::process::parent_id();
            for (path, address) in FAR.into_iter().enumerate() {
                ip(&format!("link add path{path} type veth peer name path{path} netns {near}"));
                bring_up(&format!("path{path}"), address);
            }
            run_here(far);
        }
    }
}

/// Runs iproute2's `ip` in this place.
pub fn ip(arguments: &str) {
    assert!(!place().is_empty(), "the machine's own network is not the tests' to change");
    let status = Command::new("ip").args(arguments.split(' ')).status().expect("ip is missing");
    assert!(status.success(), "ip {arguments} failed");
}

/// Waits for a device that the other side may still be making, and gives it an address.
fn bring_up(device: &str, address: &str) {
    let exists = || std::fs::read_to_string("/proc/self/net/dev").unwrap().contains(device);
    for _ in (0..600).take_while(|_| !exists()) {
        std::thread::sleep(Duration::from_millis(100));
    }
    ip(&format!("address add {address}/24 dev {device}"));
    ip(&format!("link set {device} up"));
}

fn place() -> String {
    std::env::var(PLACE).unwrap_or_default()
}

/// `CBGW_SCTP_RUNNER` names another, such as `scripts/with-sctp-qemu`.
fn guest_runner() -> String {
    std::env::var("CBGW_SCTP_RUNNER")
        .unwrap_or_else(|_| concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/with-sctp").into())
}

fn run_here(test: impl AsyncFnOnce()) {
    ip("link set lo up");
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(test());
}

/// This test, running in another place.
struct Run {
    child: Child,
    place: &'static str,
    output: tempfile::NamedTempFile,
}

impl Run {
    /// `T` is a closure of the test function, and so bears its name.
    fn start<T>(place: &'static str, wrapper: &[&str]) -> Self {
        let path = std::any::type_name::<T>().trim_end_matches("::{{closure}}");
        let (_crate, test) = path.split_once("::").unwrap();
        let output = tempfile::NamedTempFile::new().unwrap();
        let child = Command::new(wrapper[0])
            .args(&wrapper[1..])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", test, "--nocapture"])
            .env(PLACE, place)
            .env("WITH_SCTP_MEM", "512M")
            .env("WITH_SCTP_TIMEOUT", "300")
            .stdin(Stdio::null())
            .stdout(output.as_file().try_clone().unwrap())
            .stderr(output.as_file().try_clone().unwrap())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {}: {error}", wrapper[0]));
        Self { child, place, output }
    }

    fn finish(mut self) {
        let status = self.child.wait().unwrap();
        assert!(
            status.success() && self.output().contains(" 1 passed"),
            "{}: {status}",
            self.place
        );
    }

    fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.output.path()).unwrap()).into_owned()
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            // SIGTERM, which lets the runner take its guest down.
            let _ = Command::new("sh").arg("-c").arg(format!("kill {}", self.child.id())).status();
            let _ = self.child.wait();
        }
        println!("--- {} ---\n{}", self.place, self.output());
    }
}
