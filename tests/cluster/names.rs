//! The database's name, on name servers in the test's own namespace.

use std::net::{Ipv4Addr, TcpListener};

use crate::lab::until;
use crate::name_servers::NameServers;
use crate::pair::Pair;
use crate::places::in_namespace;
use crate::roles::{until_only, write};

pub const NAME: &str = "database.test";

async fn named_pair() -> Pair {
    let pair = Pair::new("").await;
    pair.edit("cbgw@127.0.0.1:", &format!("cbgw@{NAME}:"));
    pair
}

#[test]
fn silent_name_servers_only_delay_the_first_connection() {
    in_namespace(async || {
        let (pair, names) = (named_pair().await, NameServers::start(&[[127, 0, 0, 1]]));
        names.silence_first(true);
        let [a, b] = &pair.nodes;
        b.start();
        a.start();

        until("a node", async || a.is_ready().await || b.is_ready().await).await;
        let (active, standby) = if a.is_ready().await { (a, b) } else { (b, a) };
        active.until_serving().await;
        standby.until_standing_by().await;
        write(active, 1).await;

        names.silence_both(true);
        active.end("KILL").await;
        pair.database().restart();
        until_only(&pair, standby, &[1]).await;
    });
}

#[test]
fn a_silent_address_of_a_name_is_passed_over() {
    in_namespace(async || {
        let pair = named_pair().await;
        // The C library puts the address first that is most like the source, 127.0.0.1.
        let addresses = [[127, 0, 0, 1], [127, 0, 0, 4]];
        let _names = NameServers::start(&addresses);
        let port = pair.database().port;
        pair.database().stop();
        let _silent = TcpListener::bind((Ipv4Addr::from(addresses[0]), port)).unwrap();
        pair.database().resume_at("127.0.0.4");
        let [a, _] = &pair.nodes;
        a.start();
        a.until_serving().await;
    });
}
