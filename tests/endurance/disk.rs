//! A disk that is full, and a database that is damaged.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use crate::lab;
use crate::load::{self, Load};
use crate::support::*;

const NOBODY: u32 = 65534;

/// A small file system as `state_dir`, in the test's own mount namespace.
struct Disk(PathBuf);

impl Disk {
    fn mount(site: &Site) -> Self {
        fs::create_dir(site.state_dir()).unwrap();
        let mut mount = Command::new("mount");
        mount.args(["-t", "tmpfs", "-o", "size=16m", "small"]).arg(site.state_dir());
        assert!(mount.status().unwrap().success());
        Self(site.state_dir())
    }

    /// ext4 keeps a reserve for root. Once root has used that too, a block that another user frees
    /// is not that user's to take again.
    fn mount_ext4(site: &Site) -> Self {
        let image = site.path("disk.img");
        File::create(&image).unwrap().set_len(16 << 20).unwrap();
        fs::create_dir(site.state_dir()).unwrap();
        let owner = format!("root_owner={NOBODY}:{NOBODY}");
        let made = Command::new("/sbin/mkfs.ext4").args(["-q", "-E", &owner]).arg(&image).status();
        assert!(made.expect("e2fsprogs is not installed").success());
        let mut mount = Command::new("mount");
        assert!(
            mount.args(["-o", "loop"]).args([image, site.state_dir()]).status().unwrap().success()
        );
        Self(site.state_dir())
    }

    fn fill(&self) {
        let mut ballast = File::create(self.0.join("ballast")).unwrap();
        let error = io::copy(&mut io::repeat(1).take(17 << 20), &mut ballast).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::StorageFull);
    }

    fn make_room(&self) {
        fs::remove_file(self.0.join("ballast")).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

/// P5: writes and stops flow while the store fails, and are on disk once there is room again.
async fn rides_out(site: &Site, network: &Network, load: &mut Load, disk: &Disk, gateway: Gateway) {
    // The write-ahead log may have room left inside.
    load.start(site).await;
    gateway.reaches("cbgw_store_healthy", 0).await;
    load.pause().await;
    let before = load.tally();
    load.write(site, 200).await;
    load.agrees(&gateway, network).await;
    let after = load.tally();
    assert!(after.stopped > before.stopped && (after.refused, after.unanswered) == (0, 0));
    assert!(gateway.metric("cbgw_store_commit_failures_total").await.unwrap() > 0);
    assert_eq!(gateway.http("GET /-/ready").await.unwrap().0, 200);
    gateway.process.says("the store fails").await;

    disk.make_room();
    gateway.reaches("cbgw_store_healthy", 1).await;
    drop(gateway);
    let gateway = Gateway::start(site).await;
    gateway.shows("cbgw_store_state_lost", 0).await.unwrap();
    load.is_on_record(&gateway, network).await;
}

#[derive(PartialEq)]
enum Full {
    AtTheFirstStart,
    AtALaterStart,
    WhileRunning,
}

async fn a_disk_that_is(full: Full) {
    let site = load::site();
    let (disk, network, mut load) = (Disk::mount(&site), Network::start(&site).await, Load::new());
    if full == Full::AtTheFirstStart {
        disk.fill();
    }
    let mut gateway = Gateway::start(&site).await;
    load.write(&site, 50).await;
    if full == Full::WhileRunning {
        disk.fill();
    }
    if full == Full::AtALaterStart {
        gateway.process.terminate().await;
        disk.fill();
        gateway = Gateway::start(&site).await;
        load.is_on_record(&gateway, &network).await;
    }
    rides_out(&site, &network, &mut load, &disk, gateway).await;
}

#[test]
fn the_disk_fills_under_load() {
    lab::in_namespace(async || a_disk_that_is(Full::WhileRunning).await);
}

#[test]
fn the_disk_is_full_at_the_first_start() {
    lab::in_namespace(async || a_disk_that_is(Full::AtTheFirstStart).await);
}

#[test]
fn the_disk_is_full_at_a_later_start() {
    lab::in_namespace(async || a_disk_that_is(Full::AtALaterStart).await);
}

#[test]
fn an_unprivileged_gateway_starts_with_its_warnings_on_a_full_ext4() {
    lab::in_namespace(async || {
        let site = load::site();
        let (disk, network) = (Disk::mount_ext4(&site), Network::start(&site).await);
        // That user may have no way into the folder of the build.
        fs::copy(binary(), site.path("cbgw")).unwrap();
        fs::set_permissions(site.path(""), fs::Permissions::from_mode(0o755)).unwrap();
        let start = async || {
            let mut run = Command::new(site.path("cbgw"));
            run.args(["run", "--config"]).arg(site.path(SETTINGS)).uid(NOBODY).gid(NOBODY);
            Gateway::start_with(&site, &mut run).await
        };
        let (mut gateway, mut load) = (start().await, Load::new());
        load.write(&site, 50).await;
        load.agrees(&gateway, &network).await;
        gateway.process.terminate().await;
        disk.fill();

        // The second start meets what a crash on the full disk has left.
        drop(start().await);
        gateway = start().await;
        gateway.shows("cbgw_store_state_lost", 0).await.unwrap();
        load.is_on_record(&gateway, &network).await;
        assert_eq!(gateway.http("GET /api/v1/history").await.unwrap().0, 200);
        rides_out(&site, &network, &mut load, &disk, gateway).await;
    });
}

#[tokio::test]
async fn a_damaged_database_is_set_aside_and_both_cbcs_are_told() {
    let damages: [fn(&mut Vec<u8>); 3] = [
        |database| database[..16].fill(0),
        |database| database.truncate(database.len() / 2),
        |database| database[4096..].iter_mut().step_by(7).for_each(|octet| *octet ^= 0x10),
    ];
    for damage in damages {
        let site = load::site();
        let (network, mut load) = (Network::start(&site).await, Load::new());
        let gateway = Gateway::start(&site).await;
        load.write(&site, 50).await;
        load.agrees(&gateway, &network).await;
        gateway.process.terminate().await;
        let path = site.state_dir().join("cbgw.db");
        let mut damaged = fs::read(&path).unwrap();
        damage(&mut damaged);
        fs::write(&path, &damaged).unwrap();

        let gateway = Gateway::start(&site).await;
        let kept = fs::read_dir(site.state_dir().join("damaged")).unwrap().next().unwrap().unwrap();
        assert!(fs::read(kept.path().join("cbgw.db")).unwrap() == damaged);
        let folder = kept.file_name().into_string().unwrap();
        gateway.process.says(&folder).await;
        let log = gateway.process.output();
        assert!(log.lines().any(|line| line.contains("ERROR") && line.contains(&folder)), "{log}");
        gateway.shows("cbgw_store_state_lost", 1).await.unwrap();
        hears(&mut national(&site).await, "PWS RESTART INDICATION").await;
        hears(&mut legacy(&site).await, "RESTART data lost").await;

        // U15, L4: what the gateway no longer knows can still be stopped.
        load.stop_everything(&site).await;
        assert!(load.agrees(&gateway, &network).await.is_empty());
    }
}
