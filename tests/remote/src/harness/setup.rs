//! The transports with which the processes of a test session reach each other.

use std::collections::BTreeMap;
use std::net::TcpListener;

use isosession::remote::{Dial, Server, Streams, Tcp, Transport};

/// Gives each role of a session without a family a transport that reaches the other roles.
pub trait MeshSetup {
    fn transport(&self, role: &str) -> impl Transport + use<Self>;

    /// The kind of transport and the address that the `source` program takes as arguments.
    fn source_args(&self) -> [String; 2];
}

/// Gives a server and its clients transports that reach each other.
pub trait ServerSetup {
    fn server(&self) -> impl Transport + use<Self>;
    fn client(&self) -> impl Transport + use<Self>;
}

/// A loopback port for each role. The ports are bound from the start, so that concurrent tests cannot collide.
pub struct Loopback(BTreeMap<&'static str, TcpListener>);

impl Default for Loopback {
    fn default() -> Self {
        let roles = ["head", "middle", "tail", "sink", "source", "ping", "pong"];
        Self(roles.map(|role| (role, TcpListener::bind("127.0.0.1:0").unwrap())).into())
    }
}

impl Loopback {
    pub fn address(&self, role: &str) -> String {
        self.0[role].local_addr().unwrap().to_string()
    }

    /// A network that knows every role's address, but has not been given the bound socket of any.
    pub fn tcp(&self) -> Tcp {
        Tcp::new(self.0.keys().map(|&role| (role, self.address(role))))
    }

    pub fn network(&self, role: &str) -> Tcp {
        self.tcp().listener(self.0[role].try_clone().unwrap())
    }
}

impl MeshSetup for Loopback {
    fn transport(&self, role: &str) -> impl Transport + use<> {
        Streams::over(self.network(role))
    }

    fn source_args(&self) -> [String; 2] {
        ["tcp".into(), self.address("sink")]
    }
}

pub struct Listener {
    pub server: Server,
    pub address: String,
}

impl Listener {
    pub async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        Self { address: listener.local_addr().unwrap().to_string(), server: Server::tcp(listener) }
    }
}

impl ServerSetup for Listener {
    fn server(&self) -> impl Transport + use<> {
        self.server.clone()
    }

    fn client(&self) -> impl Transport + use<> {
        Dial::tcp(&self.address)
    }
}
