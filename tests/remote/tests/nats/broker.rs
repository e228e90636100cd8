//! Starts and controls a `nats-server` for one test.

use std::net::{TcpListener, TcpStream};
use std::ops::Range;
use std::process::{Command, Stdio};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use async_nats::Client;
use async_nats::jetstream::{self, stream};
use isosession::remote::{Nats, Transport};
use isosession_remote_tests::{MeshSetup, Process, ServerSetup};

/// A port that no other test gets, even before a broker binds it or while that broker is down.
pub fn free_port() -> u16 {
    // The range is below the ports that the system assigns by itself. Its start is random, so that two test runs seldom
    // collide.
    static UNUSED: LazyLock<Mutex<Range<u16>>> =
        LazyLock::new(|| Mutex::new(fastrand::u16(10_000..30_000)..32_768));
    let is_free = |&port: &u16| TcpListener::bind(("127.0.0.1", port)).is_ok();
    UNUSED.lock().unwrap().find(is_free).expect("no port is free")
}

/// The settings of the stream that the transport would create, without an age limit.
pub fn plain_stream() -> stream::Config {
    stream::Config { name: "isosession".into(), subjects: vec!["isosession.>".into()], ..Default::default() }
}

pub struct NatsServer {
    pub process: Option<Process>,
    port: u16,
    store: tempfile::TempDir,
}

impl NatsServer {
    pub fn new(name: &str, settings: &str) -> Self {
        let mut server = Self { process: None, port: free_port(), store: tempfile::tempdir().unwrap() };
        server.configure(name, settings);
        server.start();
        server
    }

    /// Writes the server's configuration file. A running server reloads it on the signal `HUP`.
    pub fn configure(&self, name: &str, settings: &str) {
        std::fs::write(
            self.store.path().join("nats.conf"),
            format!("server_name: {name}\nstore_dir: \".\"\n{settings}"),
        )
        .unwrap();
    }

    pub fn start(&mut self) {
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap_or_default());
        let mut command = Command::new("nats-server");
        command.env("PATH", path).current_dir(&self.store).stderr(Stdio::null());
        command.args(["-js", "-c", "nats.conf", "-a", "127.0.0.1", "-p", &self.port.to_string()]);
        let mut process = Process(command.spawn().expect("these tests need `nats-server`"));
        while TcpStream::connect(self.address()).is_err() {
            if let Some(status) = process.0.try_wait().unwrap() {
                panic!("`nats-server` ended before it listened on {}: {status}", self.address());
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        self.process = Some(process);
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }
}

pub struct Broker {
    pub server: NatsServer,
    pub client: Client,
    pub customize: fn(Nats) -> Nats,
}

impl Broker {
    pub async fn start(settings: &str) -> Self {
        Self::named("test", settings).await
    }

    pub async fn named(name: &str, settings: &str) -> Self {
        let server = NatsServer::new(name, settings);
        Self { client: async_nats::connect(server.address()).await.unwrap(), server, customize: |nats| nats }
    }

    pub async fn with_stream(config: stream::Config) -> Self {
        let broker = Self::start("").await;
        broker.context().create_stream(config).await.unwrap();
        broker
    }

    pub fn context(&self) -> jetstream::Context {
        jetstream::new(self.client.clone())
    }

    pub async fn stream(&self) -> stream::Stream {
        self.context().get_stream("isosession").await.unwrap()
    }

    /// The numbers of messages and of consumers that the stream has.
    pub async fn stored_counts(&self) -> (u64, usize) {
        let stream = self.stream().await;
        (stream.cached_info().state.messages, stream.cached_info().state.consumer_count)
    }
}

impl MeshSetup for Broker {
    fn transport(&self, _: &str) -> impl Transport + use<> {
        (self.customize)(Nats::new(self.client.clone()))
    }

    fn source_args(&self) -> [String; 2] {
        ["nats".into(), self.server.address()]
    }
}

impl ServerSetup for Broker {
    fn server(&self) -> impl Transport + use<> {
        self.transport("")
    }

    fn client(&self) -> impl Transport + use<> {
        self.transport("")
    }
}

#[test]
fn no_port_is_given_out_twice() {
    let ports = std::collections::BTreeSet::from_iter((0..1000).map(|_| free_port()));
    assert_eq!(ports.len(), 1000);
}

#[test]
#[should_panic(expected = "`nats-server` ended before it listened")]
fn a_broker_that_cannot_start_fails_its_test_at_once() {
    isosession_tests::without_hanging(|| drop(NatsServer::new("test", "no_such_setting: 1")));
}
