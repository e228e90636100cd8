//! The cost of a message over TCP and NATS, compared with a hand-written framed socket that uses the same codec.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use futures::{SinkExt, StreamExt};
use isosession::remote::{Bytes, Config, Nats, Streams, Tcp, Transport};
use tokio::net::TcpStream;
use tokio_util::codec::{Framed, LengthDelimitedCodec};

use isosession_benches::measure::scratch;
use isosession_benches::table::Table;

#[isosession::protocol(remote)]
mod link {
    roles! {
        role near;
        role far;
        message Ask(u64);
        message Tell(u64);
        message Count(u64);
    }

    async fn near(asks: u64, tells: u64) -> isosession::Result<u64> {
        for number in 0..asks {
            far.send(Ask(number)).await?;
            let Count(_) = far.recv().await?;
        }
        for number in 0..tells {
            far.send(Tell(number)).await?;
        }
        far.send(Stop).await?;
        let Count(count) = far.recv().await?;
        Ok(count)
    }

    async fn far() -> isosession::Result<()> {
        let mut count = 0;
        loop {
            match near.recv().await? {
                Ask(number) => {
                    count = 2 * (number + 1);
                    near.send(Count(count)).await?;
                }
                Tell(number) => count += u64::from(number == count),
                Stop => return near.send(Count(count)).await,
            }
        }
    }
}

/// A workload: the number of ping-pong round trips, and the number of one-way messages.
type Load = (u64, u64);

async fn ours(near: impl Transport, far: impl Transport, (asks, tells): Load) -> u64 {
    static SESSIONS: AtomicU64 = AtomicU64::new(0);
    let config = Config::new(SESSIONS.fetch_add(1, Relaxed).to_string());
    let joining = link::far::connect(far, config.clone());
    let far = tokio::spawn(async { link::far(joining.await?).await });
    let count = link::near(link::near::connect(near, config).await.unwrap(), asks, tells).await.unwrap();
    far.await.unwrap().unwrap();
    count
}

fn any_port() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").unwrap()
}

async fn over_tcp(load: Load) -> u64 {
    let listener = any_port();
    let addresses = [("far", listener.local_addr().unwrap())];
    let [near, far] = [any_port(), listener].map(|own| Streams::over(Tcp::new(addresses).listener(own)));
    ours(near, far, load).await
}

struct Socket(Framed<TcpStream, LengthDelimitedCodec>);

const ASK: u8 = 0;
const TELL: u8 = 1;
const STOP: u8 = 2;
const COUNT: u8 = 3;

impl Socket {
    fn new(stream: TcpStream) -> Self {
        stream.set_nodelay(true).unwrap();
        Self(Framed::new(stream, LengthDelimitedCodec::new()))
    }

    async fn send(&mut self, label: u8, number: u64) {
        self.0.send(Bytes::from(postcard::to_stdvec(&(label, number)).unwrap())).await.unwrap();
    }

    async fn receive(&mut self) -> (u8, u64) {
        postcard::from_bytes(&self.0.next().await.unwrap().unwrap()).unwrap()
    }
}

async fn by_hand((asks, tells): Load) -> u64 {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut far = Socket::new(TcpStream::connect(listener.local_addr().unwrap()).await.unwrap());
    tokio::spawn(async move {
        let (mut near, mut count) = (Socket::new(listener.accept().await.unwrap().0), 0);
        loop {
            match near.receive().await {
                (ASK, number) => {
                    count = 2 * (number + 1);
                    near.send(COUNT, count).await;
                }
                (TELL, number) => count += u64::from(number == count),
                _ => return near.send(COUNT, count).await,
            }
        }
    });
    for number in 0..asks {
        far.send(ASK, number).await;
        far.receive().await;
    }
    for number in 0..tells {
        far.send(TELL, number).await;
    }
    far.send(STOP, 0).await;
    far.receive().await.1
}

struct Broker(Child);

impl Drop for Broker {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait(), std::fs::remove_dir_all(scratch("nats")));
    }
}

pub fn run(filter: &str) {
    let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
    macro_rules! spawned {
        ($work:expr) => {
            &|| tokio.block_on(tokio.spawn($work)).unwrap()
        };
    }
    let table = Table::new(filter, "Over TCP", &["isosession", "Framed socket"]);
    for (name, load @ (asks, tells)) in [("Ping-pong", (5000, 0)), ("Stream", (0, 30_000))] {
        table.row(name, 2 * asks + tells, &[spawned!(over_tcp(load)), spawned!(by_hand(load))]);
    }

    let port = any_port().local_addr().unwrap().port().to_string();
    let mut server = Command::new("nats-server");
    server.args(["-js", "-a", "127.0.0.1", "-p", &port, "-sd"]).arg(scratch("nats")).stderr(Stdio::null());
    let _broker = Broker(server.spawn().expect("`nats-server` must be on the path"));
    std::thread::sleep(Duration::from_secs(1));
    let [near, far] =
        [(); 2].map(|()| tokio.block_on(async_nats::connect(format!("127.0.0.1:{port}"))).unwrap());
    let table = Table::new(filter, "Through NATS", &["isosession", "Framed socket"]);
    for (name, load @ (asks, tells)) in [("Ping-pong", (1000, 0)), ("Stream", (0, 30_000))] {
        let session = || ours(Nats::new(near.clone()), Nats::new(far.clone()), load);
        table.row(name, 2 * asks + tells, &[spawned!(session()), spawned!(by_hand(load))]);
    }
}
