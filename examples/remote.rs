//! The login protocol, with each role in a process of its own, over TCP or NATS.
//!
//! ```text
//! cargo run --example remote --features tcp,nats -- tcp
//! cargo run --example remote --features tcp,nats -- nats 127.0.0.1:4222
//! ```

use std::net::TcpListener;
use std::process::Command;
use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};
use isosession::remote::{Config, Nats, Streams, Transport};

#[isosession::protocol(remote)]
mod login {
    use isosession::Result;

    roles! {
        role service;
        role client;
        role auth;
        message Password(String);
        message Granted(bool);
    }

    /// Returns the number of the attempt on which the client logged in, if it did.
    async fn service(tries: u32) -> Result<Option<u32>> {
        for attempt in 1..=tries {
            client.send(Login).await?;
            let Granted(ok) = auth.recv().await?;
            if ok {
                client.send(Cancel).await?;
                return Ok(Some(attempt));
            }
        }
        client.send(Cancel).await?;
        Ok(None)
    }

    async fn client(guesses: &[&str]) -> Result<()> {
        let mut guesses = guesses.iter();
        while let Login = service.recv().await? {
            match guesses.next() {
                Some(guess) => auth.send(Password(guess.to_string())).await?,
                None => auth.send(Ssh).await?,
            }
        }
        auth.send(Quit).await
    }

    async fn auth(secret: &str) -> Result<()> {
        loop {
            match client.recv().await? {
                Password(guess) => service.send(Granted(guess == secret)).await?,
                Ssh => service.send(Granted(false)).await?,
                Quit => return Ok(()),
            }
        }
    }
}

const ROLES: [&str; 3] = ["service", "client", "auth"];

/// Connects one role to its peers, and runs it. All processes of a session must use the same `id`.
async fn run_role(role: &str, transport: impl Transport, id: &str) -> Result<()> {
    let config = Config::new(id);
    match role {
        "service" => {
            let attempt = login::service(login::service::connect(transport, config).await?, 3).await?;
            ensure!(attempt == Some(2), "the client should get in on its second try, not on {attempt:?}");
            println!("granted on the second try");
        }
        "client" => login::client(login::client::connect(transport, config).await?, &["rex", "fido"]).await?,
        _ => login::auth(login::auth::connect(transport, config).await?, "fido").await?,
    }
    println!("{role} finished in process {}", std::process::id());
    Ok(())
}

/// Starts this program once more for each role, and waits for all three processes.
fn launch(transport: &str, addresses: &str) -> Result<()> {
    let id = format!("login-{}-{}", std::process::id(), SystemTime::UNIX_EPOCH.elapsed()?.as_nanos());
    let start =
        |role: &str| Command::new(std::env::current_exe()?).args([role, &id, transport, addresses]).spawn();
    let children = ROLES.map(start);
    let statuses = children.map(|child| child?.wait());
    for (role, status) in ROLES.into_iter().zip(statuses) {
        ensure!(status?.success(), "`{role}` failed");
    }
    Ok(())
}

/// A free local address for each role, separated by commas.
fn free_addresses() -> Result<String> {
    let sockets = ROLES.map(|_| TcpListener::bind("127.0.0.1:0"));
    let sockets = sockets.into_iter().collect::<Result<Vec<_>, _>>()?;
    let addresses = sockets.iter().map(|socket| Ok(socket.local_addr()?.to_string()));
    Ok(addresses.collect::<Result<Vec<_>>>()?.join(","))
}

#[tokio::main]
async fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["tcp"] => launch("tcp", &free_addresses()?),
        ["nats", broker] => launch("nats", broker),
        [role, id, "tcp", addresses] => {
            run_role(role, Streams::tcp(ROLES.into_iter().zip(addresses.split(','))), id).await
        }
        [role, id, "nats", broker] => {
            let client =
                async_nats::connect(broker).await.with_context(|| format!("cannot reach {broker}"))?;
            run_role(role, Nats::new(client), id).await
        }
        _ => bail!("give `tcp`, or `nats` and the address of a broker with JetStream"),
    }
}
