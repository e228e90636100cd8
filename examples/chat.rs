//! A chat server whose clients are separate processes, over TCP or NATS. The example starts the server and four
//! clients, kills one client midway, and checks that the others miss no line.
//!
//! ```text
//! cargo run --example chat --features tcp,nats -- tcp
//! cargo run --example chat --features tcp,nats -- nats 127.0.0.1:4222
//! ```

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use isosession::remote::{Config, Dial, Nats, Server, Transport};
use tokio::sync::mpsc;

#[isosession::protocol(remote)]
mod chat {
    use isosession::Result;
    use tokio::sync::mpsc::Receiver;

    // `client[..]` is an open family: any number of clients can join and leave while the session runs.
    roles! { role room; role client[..]; message Say(String); message Line(String); }

    /// Relays each line to every client. `post` queues a message without waiting, so a slow client cannot block the
    /// room.
    async fn room() -> Result<()> {
        while let Some((_, Say(text))) = client.next().await? {
            for listener in client {
                listener.post(Line(text.clone()))?;
            }
        }
        Ok(())
    }

    async fn client(name: &str, mut typed: Receiver<String>) -> Result<()> {
        room.post(Say(format!("{name} is here")))?;
        loop {
            select! {
                text = typed.recv() => match text {
                    Some(text) => room.post(Say(format!("{name}: {text}")))?,
                    None => return Ok(()),
                },
                Line(text) = room.recv()? => println!("{text}"),
            }
        }
    }
}

/// NATS cannot report that a client was killed, so the server notices through this timeout instead.
fn config(id: &str) -> Config {
    Config::new(id).timeout(Duration::from_secs(5))
}

fn standard_input() -> mpsc::Receiver<String> {
    let (sender, receiver) = mpsc::channel(16);
    std::thread::spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.blocking_send(line))
    });
    receiver
}

/// The server process. It accepts clients until its standard input closes, and exits once the last client has left.
async fn serve(transport: impl Transport, id: &str, address: &str) -> Result<()> {
    let mut input = standard_input();
    let transport = transport.until(async move { while input.recv().await.is_some() {} });
    let chat::Endpoints { room, client } = chat::serve(transport, config(id)).await?;
    drop(client);
    println!("{address}");
    Ok(chat::room(room).await?)
}

/// A client process. It sends each line of its standard input to the room, and prints what the room relays.
async fn run_client(transport: impl Transport, id: &str, name: &str) -> Result<()> {
    let handle = chat::client::connect(transport, config(id)).await?;
    Ok(chat::client(handle.join(), name, standard_input()).await?)
}

async fn nats(broker: &str) -> Result<Nats> {
    Ok(Nats::new(async_nats::connect(broker).await.with_context(|| format!("cannot reach {broker}"))?))
}

/// A child process that runs this same program, with its standard input and output piped.
struct Process {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Process {
    fn start(args: &[&str]) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        let mut child = command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        Ok(Self { output: BufReader::new(child.stdout.take().context("it has no output")?), child })
    }

    fn write_line(&mut self, line: &str) -> Result<()> {
        Ok(writeln!(self.child.stdin.as_ref().context("its input is closed")?, "{line}")?)
    }

    fn read_line(&mut self) -> Result<String> {
        Ok((&mut self.output).lines().next().context("a process has ended early")??)
    }

    fn finish(mut self) -> Result<()> {
        drop(self.child.stdin.take());
        ensure!(self.child.wait()?.success(), "a process has failed");
        Ok(())
    }
}

/// Makes all clients say some lines at once, and checks that they all see every line in the same order.
fn converse(clients: &mut [(&str, Process)], numbers: std::ops::Range<u32>) -> Result<()> {
    let mut said = Vec::new();
    for number in numbers {
        for (name, client) in clients.iter_mut() {
            client.write_line(&format!("line {number}"))?;
            said.push(format!("{name}: line {number}"));
        }
    }
    let mut first = None;
    said.sort();
    for (name, client) in clients {
        let mut seen = said.iter().map(|_| client.read_line()).collect::<Result<Vec<_>>>()?;
        ensure!(*first.get_or_insert_with(|| seen.clone()) == seen, "{name} saw another order");
        seen.sort();
        ensure!(seen == said, "{name} did not see every line");
        println!("{name} saw all {} lines", seen.len());
    }
    Ok(())
}

/// The parent process, which starts the server and the clients and drives the conversation.
fn launch(transport: &str, address: &str) -> Result<()> {
    let id = format!("chat-{}-{}", std::process::id(), SystemTime::UNIX_EPOCH.elapsed()?.as_nanos());
    let mut server = Process::start(&["serve", &id, transport, address])?;
    let (address, mut clients) = (server.read_line()?, Vec::new());
    for name in ["red", "green", "blue", "grey"] {
        clients.push((name, Process::start(&["client", &id, transport, &address, name])?));
        for (_, client) in &mut clients {
            ensure!(client.read_line()? == format!("{name} is here"), "a client did not see {name} come");
        }
    }
    converse(&mut clients, 0..50)?;

    let (name, mut victim) = clients.remove(1);
    victim.child.kill()?;
    victim.child.wait()?;
    println!("{name} has been killed");

    converse(&mut clients, 50..100)?;
    clients.into_iter().try_for_each(|(_, client)| client.finish())?;
    server.finish()
}

#[tokio::main]
async fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["tcp"] => launch("tcp", "127.0.0.1:0"),
        ["nats", broker] => launch("nats", broker),
        ["serve", id, "tcp", address] => {
            let listener = tokio::net::TcpListener::bind(address).await?;
            let address = listener.local_addr()?.to_string();
            serve(Server::tcp(listener), id, &address).await
        }
        ["serve", id, "nats", broker] => serve(nats(broker).await?, id, broker).await,
        ["client", id, "tcp", address, name] => run_client(Dial::tcp(address), id, name).await,
        ["client", id, "nats", broker, name] => run_client(nats(broker).await?, id, name).await,
        _ => bail!("give `tcp`, or `nats` and the address of a broker with JetStream"),
    }
}
