//! One server with 5,000 clients, compared with a hand-written framed server that uses the same codec.
//!
//! Each server runs in its own process with one worker thread, so that its memory and processor time can be measured
//! alone.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Instant;

use futures::{SinkExt, StreamExt, stream};
use isosession::remote::{Bytes, Config, Dial, Server};
use isosession_benches::measure::processor;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio_util::codec::{Framed, LengthDelimitedCodec};

const CLIENTS: u64 = 5000;
const CALLS: u64 = 10;
const ROUNDS: usize = 5;

#[isosession::protocol(remote)]
mod counter {
    use isosession::Result;

    roles! { role tally; role client[..]; message Add(u64); message Total(u64); }

    async fn tally() -> Result<()> {
        let mut total = 0;
        while let Some((from, Add(amount))) = client.next().await? {
            total += amount;
            from.send(Total(total)).await?;
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn add(&self, amount: u64) -> Result<u64> {
            tally.send(Add(amount)).await?;
            let Total(total) = tally.recv().await?;
            Ok(total)
        }
    }
}

trait Candidate: Sized + Send + 'static {
    const NAME: &str;

    async fn serve(listener: TcpListener);
    async fn connect(address: &str) -> Self;
    fn add(&mut self, amount: u64) -> impl Future<Output = u64> + Send;
}

impl Candidate for counter::client::Handle {
    const NAME: &str = "isosession";

    async fn serve(listener: TcpListener) {
        let served = counter::serve(Server::tcp(listener), Config::new("counter")).await.unwrap();
        tokio::spawn(counter::tally(served.tally)).await.unwrap().unwrap();
    }

    async fn connect(address: &str) -> Self {
        counter::client::connect(Dial::tcp(address), Config::new("counter")).await.unwrap()
    }

    async fn add(&mut self, amount: u64) -> u64 {
        Self::add(self, amount).await.unwrap()
    }
}

struct Socket(Framed<TcpStream, LengthDelimitedCodec>);

impl Socket {
    fn new(stream: TcpStream) -> Self {
        stream.set_nodelay(true).unwrap();
        Self(Framed::new(stream, LengthDelimitedCodec::new()))
    }

    async fn send(&mut self, number: u64) {
        self.0.send(Bytes::from(postcard::to_stdvec(&number).unwrap())).await.unwrap();
    }

    async fn receive(&mut self) -> Option<u64> {
        postcard::from_bytes(&self.0.next().await?.ok()?).ok()
    }
}

/// The hand-written server has a task for each connection, and one task that owns the total.
impl Candidate for Socket {
    const NAME: &str = "Framed server";

    async fn serve(listener: TcpListener) {
        let (tally, mut requests) = mpsc::channel::<(u64, oneshot::Sender<u64>)>(CLIENTS as usize);
        tokio::spawn(async move {
            let mut total = 0;
            while let Some((amount, answer)) = requests.recv().await {
                total += amount;
                let _ = answer.send(total);
            }
        });
        loop {
            let (mut socket, tally) = (Self::new(listener.accept().await.unwrap().0), tally.clone());
            tokio::spawn(async move {
                while let Some(amount) = socket.receive().await {
                    let (answer, total) = oneshot::channel();
                    tally.send((amount, answer)).await.unwrap();
                    socket.send(total.await.unwrap()).await;
                }
            });
        }
    }

    async fn connect(address: &str) -> Self {
        Self::new(TcpStream::connect(address).await.unwrap())
    }

    async fn add(&mut self, amount: u64) -> u64 {
        self.send(amount).await;
        self.receive().await.unwrap()
    }
}

/// This process's peak resident size in KiB, and its processor time in microseconds.
fn usage() -> [f64; 2] {
    // SAFETY: `rusage` holds only integers, so all zeroes is a valid value, and `getrusage` writes only to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &raw mut usage);
        usage
    };
    let status = std::fs::read_to_string("/proc/self/status").expect("this benchmark needs Linux");
    let resident = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok());
    let micros = |time: libc::timeval| time.tv_sec as f64 * 1e6 + time.tv_usec as f64;
    [resident.unwrap(), micros(usage.ru_utime) + micros(usage.ru_stime)]
}

/// The server process. It prints its address, and then prints its [`usage`] for each line on its standard input.
async fn run_server<C: Candidate>() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("{}", listener.local_addr().unwrap());
    std::thread::spawn(|| {
        std::io::stdin().lines().for_each(|_| println!("{}", serde_json::json!(usage())));
        std::process::exit(0);
    });
    C::serve(listener).await;
}

/// Returns the calls per second, the server's microseconds per call, and the server's KiB per client.
async fn measure<C: Candidate>() -> [f64; 3] {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let mut server = command.arg(C::NAME).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, output) = (server.stdin.take().unwrap(), server.stdout.take().unwrap());
    let mut lines = BufReader::new(output).lines().map(Result::unwrap);
    let address = lines.next().unwrap();
    let mut ask = move || -> [f64; 2] {
        writeln!(input).unwrap();
        serde_json::from_str(&lines.next().unwrap()).unwrap()
    };
    let [idle, _] = ask();
    let clients: Vec<C> =
        stream::iter(0..CLIENTS).map(|_| C::connect(&address)).buffer_unordered(100).collect().await;
    let ([_, before], start) = (ask(), Instant::now());
    let call = async |mut client: C| {
        for _ in 0..CALLS {
            client.add(1).await;
        }
        client
    };
    let tasks: Vec<_> = clients.into_iter().map(|client| tokio::spawn(call(client))).collect();
    let mut clients = futures::future::try_join_all(tasks).await.unwrap();
    let (seconds, [busy, after], calls) = (start.elapsed().as_secs_f64(), ask(), CLIENTS * CALLS);
    assert_eq!(clients[0].add(0).await, calls);
    drop(ask);
    server.wait().unwrap();
    [calls as f64 / seconds, (after - before) / calls as f64, (busy - idle) / CLIENTS as f64]
}

fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap()
}

fn main() {
    type Ours = counter::client::Handle;
    match std::env::args().nth(1).as_deref() {
        Some(Ours::NAME) => return runtime().block_on(run_server::<Ours>()),
        Some(Socket::NAME) => return runtime().block_on(run_server::<Socket>()),
        _ => {}
    }
    let round = |_| [runtime().block_on(measure::<Ours>()), runtime().block_on(measure::<Socket>())];
    let rounds: [_; ROUNDS] = std::array::from_fn(round);
    println!(
        "{CLIENTS} clients with {CALLS} calls each, the median of {ROUNDS} rounds, on {}.\n",
        processor()
    );
    println!("| | {} | {} |\n|---|--:|--:|", Ours::NAME, Socket::NAME);
    let rows = [("Calls a second", 0), ("The server's µs a call", 1), ("The server's KiB a client", 1)];
    for (row, (name, digits)) in rows.into_iter().enumerate() {
        let [ours, theirs] = [0, 1].map(|candidate| {
            let mut figures = rounds.map(|round| round[candidate][row]);
            figures.sort_by(f64::total_cmp);
            figures[ROUNDS / 2]
        });
        println!("| {name} | {ours:.digits$} | {theirs:.digits$} |");
    }
}
