//! A stand-in for Naemon's Livestatus, of which there is no package.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use serde_json::json;

/// A user, a host, and a service or else an empty text.
pub type Grant = [String; 3];

#[derive(Default)]
struct State {
    grants: Vec<Grant>,
    /// What it sends in place of any reply.
    garbage: Option<String>,
    queries: usize,
}

/// It honours AuthUser, and knows no filters. It runs until the test program ends.
pub struct Livestatus {
    /// For `livestatus_socket`.
    pub address: String,
    state: Arc<Mutex<State>>,
}

impl Livestatus {
    pub fn start(grants: &[[&str; 3]]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            address: format!("tcp:{}", listener.local_addr().unwrap()),
            state: Arc::default(),
        };
        server.grant_only(grants);

        let state = server.state.clone();
        thread::spawn(move || {
            for stream in listener.incoming() {
                answer(stream.unwrap(), &state);
            }
        });
        server
    }

    pub fn grant_only(&self, grants: &[[&str; 3]]) {
        let owned = grants.iter().map(|grant| grant.map(String::from));
        self.state.lock().unwrap().grants = owned.collect();
    }

    pub fn send_instead(&self, garbage: Option<&str>) {
        self.state.lock().unwrap().garbage = garbage.map(String::from);
    }

    pub fn queries(&self) -> usize {
        self.state.lock().unwrap().queries
    }
}

fn answer(mut stream: TcpStream, state: &Mutex<State>) {
    let lines = BufReader::new(&stream).lines().map(Result::unwrap);
    let query: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();

    let mut state = state.lock().unwrap();
    state.queries += 1;
    let reply = state
        .garbage
        .clone()
        .unwrap_or_else(|| reply_to(&query, &state.grants));
    let _ = stream.write_all(reply.as_bytes());
}

fn reply_to(query: &[String], grants: &[Grant]) -> String {
    let auth_user = query
        .iter()
        .find_map(|line| line.strip_prefix("AuthUser: "));
    let wants_hosts = query[0] == "GET hosts";

    let mut rows = Vec::new();
    for [user, host, service] in grants {
        if auth_user.is_some_and(|wanted| wanted != user) || wants_hosts != service.is_empty() {
            continue;
        }
        rows.push(if wants_hosts {
            json!([host])
        } else {
            json!([host, service])
        });
    }

    let body = format!("{}\n", json!(rows));
    format!("200 {:11}\n{body}", body.len())
}
