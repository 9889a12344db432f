//! A network between a client and the database that can go silent at a chosen point.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use super::server::Database;

/// The message that ends an implicit transaction.
const SYNC: &[u8] = b"S\0\0\0\x04";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    /// The request does not arrive.
    Request,
    /// The server runs the statement, and keeps its locks while it waits for the rest.
    BeforeSync,
    /// The server commits, and its answer is lost.
    Answer,
}

#[derive(Default)]
struct State {
    next: Option<Cut>,
    /// The server's side of each cut connection, kept open, and what was withheld from it.
    held: Vec<(TcpStream, Vec<u8>)>,
}

pub struct Relay {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Relay {
    pub fn new(database: &Database) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("postgresql://cbgw@{}/cbgw", listener.local_addr().unwrap());
        let (state, address) = (Arc::<Mutex<State>>::default(), database.address());
        let shared = state.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (server, state) = (TcpStream::connect(&address).unwrap(), shared.clone());
                thread::spawn(move || carry(&client, server, &state));
            }
        });
        Self { url, state }
    }

    /// Silences the connection that carries the next request. Other connections work.
    pub fn cut(&self, cut: Cut) {
        self.state.lock().unwrap().next = Some(cut);
    }

    /// Delivers what was withheld, and waits until the server has dealt with it.
    pub fn deliver_late(&self) {
        for (mut server, withheld) in self.state.lock().unwrap().held.drain(..) {
            server.write_all(&withheld).unwrap();
            server.shutdown(Shutdown::Write).unwrap();
            let _ = server.read_to_end(&mut Vec::new());
        }
    }
}

fn carry(mut client: &TcpStream, mut server: TcpStream, state: &Mutex<State>) {
    let listening = Arc::new(Mutex::new(client.try_clone().ok()));
    let (answers, listener) = (server.try_clone().unwrap(), listening.clone());
    thread::spawn(move || {
        read_each(&answers, |answer| {
            let _ = listener.lock().unwrap().as_mut().map(|client| client.write_all(answer));
        });
    });
    let mut buffer = vec![0; 1 << 16];
    while let Ok(length @ 1..) = client.read(&mut buffer) {
        let request = &buffer[..length];
        let mut state = state.lock().unwrap();
        let Some(cut) = state.next.take() else {
            let _ = server.write_all(request);
            continue;
        };
        assert!(request.ends_with(SYNC), "the request to cut came in pieces");
        *listening.lock().unwrap() = None;
        let (passed, withheld) = request.split_at(match cut {
            Cut::Request => 0,
            Cut::BeforeSync => length - SYNC.len(),
            Cut::Answer => length,
        });
        server.write_all(passed).unwrap();
        state.held.push((server, withheld.to_vec()));
        drop(state);
        return read_each(client, |_| ());
    }
    let _ = server.shutdown(Shutdown::Both);
}

fn read_each(mut stream: &TcpStream, mut each: impl FnMut(&[u8])) {
    let mut buffer = vec![0; 1 << 16];
    while let Ok(length @ 1..) = stream.read(&mut buffer) {
        each(&buffer[..length]);
    }
}
