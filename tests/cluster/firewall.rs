//! Partitions, inside the test's own network namespace.

use std::process::Command;

use crate::pair::{HTTP_PORT, Node, Pair};

/// Drops packets silently, as a failed switch does.
pub struct Firewall {
    pub database_port: u16,
}

impl Firewall {
    /// Before the nodes start.
    pub fn around(pair: &mut Pair) -> Self {
        // This refuses to run in the machine's own network.
        crate::places::ip("link set lo up");
        nft("add table inet test");
        nft("add chain inet test out { type filter hook output priority 0; }");
        for (node, group) in pair.nodes.iter_mut().zip(64_001..) {
            node.group = Some(group);
        }
        Self { database_port: pair.database().port }
    }

    pub fn cut_from_database(&self, node: &Node) {
        drop_packets(node, self.database_port);
    }

    pub fn part(&self, nodes: &[Node; 2]) {
        nodes.iter().for_each(|node| drop_packets(node, HTTP_PORT));
    }

    pub fn heal(&self) {
        nft("flush chain inet test out");
    }
}

fn drop_packets(from: &Node, port: u16) {
    nft(&format!(
        "add rule inet test out meta skgid {} tcp dport {port} drop",
        from.group.unwrap()
    ));
}

fn nft(command: &str) {
    let status = Command::new("nft").arg(command).status().expect("nftables is not installed");
    assert!(status.success(), "nft {command} failed");
}
