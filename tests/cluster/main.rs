//! Two `cbgw run` processes on a private PostgreSQL. Partitions need root and nftables.

#[allow(dead_code)]
#[path = "../suite/daemon/lab.rs"]
mod lab;
#[allow(dead_code)]
#[path = "../sctp_kernel/lab.rs"]
mod places;
#[allow(dead_code)]
#[path = "../postgres/server.rs"]
mod server;

mod commands;
mod endurance;
mod failover;
mod firewall;
mod giving_way;
mod load;
mod name_servers;
mod names;
mod outages;
mod pair;
mod postgres;
mod previous;
mod roles;
mod setup;
mod upgrade;
