//! Interrupts the server while it has idle and busy connections.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| crate::built::example("drain"));

/// Longer than any step of a working server takes. It turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(60);

struct Server {
    child: Child,
    stdout: BufReader<ChildStdout>,
    address: String,
}

impl Server {
    fn start(grace: Duration) -> Self {
        let mut command = Command::new(&*PROGRAM);
        command.arg(grace.as_millis().to_string()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut stdout = BufReader::new(child.stdout.take().unwrap());
        let address = line(&mut stdout).strip_prefix("listening on ").unwrap().into();
        Self { child, stdout, address }
    }

    /// Connects, and begins a request. The answer shows that the server has installed its signal handler.
    fn begin(&self, key: &str) -> Client {
        let socket = TcpStream::connect(&self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut client = Client(BufReader::new(socket));
        assert_eq!(client.ask(key), "value?");
        client
    }

    fn interrupt(&self) {
        let kill = Command::new("sh").args(["-c", &format!("kill -INT {}", self.child.id())]).status();
        assert!(kill.unwrap().success());
    }

    /// Waits for the server to exit. Gives its exit code, and the rest of what it printed.
    fn exit(&mut self) -> (Option<i32>, String) {
        let printed = rest(&mut self.stdout) + &rest(self.child.stderr.as_mut().unwrap());
        (self.child.wait().unwrap().code(), printed)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
    }
}

struct Client(BufReader<TcpStream>);

impl Client {
    fn ask(&mut self, text: &str) -> String {
        writeln!(self.0.get_mut(), "{text}").unwrap();
        line(&mut self.0)
    }
}

fn line(reader: &mut impl BufRead) -> String {
    reader.lines().next().unwrap().unwrap()
}

fn rest(reader: impl Read) -> String {
    std::io::read_to_string(reader).unwrap()
}

#[test]
fn idle_connections_are_told_to_go_and_busy_ones_finish() {
    let mut server = Server::start(PATIENCE);
    let (mut idle, mut busy) = (server.begin("first"), server.begin("second"));
    assert_eq!(idle.ask("1"), "keys: 1");

    server.interrupt();
    assert_eq!(rest(idle.0), "bye\n");
    assert!(TcpStream::connect(&server.address).is_err(), "the server still accepts");
    assert_eq!(busy.ask("2"), "keys: 2");
    assert_eq!(rest(busy.0), "bye\n");
    assert_eq!(server.exit(), (Some(0), "drained, with keys: 2\n".into()));
}

#[test]
fn a_client_that_hangs_up_does_not_hold_up_the_drain() {
    let mut server = Server::start(PATIENCE);
    let busy = server.begin("first");
    server.interrupt();
    drop(busy);
    assert_eq!(server.exit(), (Some(0), "drained, with keys: 0\n".into()));
}

#[test]
fn a_request_that_overruns_the_deadline_is_cut_off() {
    let mut server = Server::start(Duration::from_millis(50));
    let busy = server.begin("first");
    server.interrupt();
    assert_eq!(rest(busy.0), "");
    let (code, printed) = server.exit();
    assert!(code == Some(1) && printed.contains("gave up"), "{code:?}: {printed}");
}
