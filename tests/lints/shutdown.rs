//! Tokens, `close()`, `#[may_never]` and sends that race, with lints set to `forbid`.

#![forbid(dead_code, unused, unreachable_code, nonstandard_style, private_interfaces, private_bounds)]
#![forbid(rust_2018_idioms, let_underscore, trivial_casts, unused_qualifications)]
#![forbid(clippy::all, clippy::pedantic)]

use crate::races::block_on;

#[renamed::protocol]
mod service {
    use std::future::pending;

    use renamed::{Result, Watch};

    use crate::races::timeout;

    roles! { token stop; role server; role log; role client[..]; message Line(u8); }

    async fn server() -> Result<bool> {
        loop {
            select! {
                biased;
                Some((c, Ping)) = client.next()? => c.send(Pong).await?,
                () = stop.cancelled() => break,
                #[may_never]
                () = pending(), if !stop.is_cancelled() => {}
            }
        }
        client.close();
        while let Some((c, Ping)) = client.next().await? {
            c.send(Pong).await?;
        }
        select! {
            () = log.send(Line(1))? => {}
            _ = log.send(Line(1)) => {}
            sent = log.send(Line(1)) => sent?,
        }
        match timeout(1, log.send(Line(2))).await {
            Ok(Ok(())) | Err(()) => {}
            Ok(Err(error)) => return Err(error),
        }
        let seen = timeout(1, stop.cancelled()).await;
        Ok(seen.is_ok() && is_stopping())
    }

    #[role(server)]
    fn is_stopping() -> bool {
        stop.watch().is_cancelled()
    }

    async fn log() -> Result<u8> {
        let mut sum = 0;
        while !stop.is_cancelled() {}
        stop.cancelled().await?;
        while let Some(Line(line)) = server.next().await? {
            sum += line;
        }
        Ok(sum)
    }

    impl client::Handle {
        pub async fn ping(&self) -> Result<()> {
            server.send(Ping).await?;
            let Pong = server.recv().await?;
            Ok(())
        }

        pub fn shutdown(&self, is_dry_run: bool) {
            if is_dry_run {
                return;
            }
            stop.cancel();
        }

        pub fn watch(&self) -> Watch {
            stop.watch()
        }
    }
}

#[renamed::protocol]
mod threads {
    use renamed::Result;

    roles! { token done; role source; role sink; }

    fn source() -> Result<()> {
        loop {
            let is_done = select! {
                () = sink.send(Item)? => false,
                () = done.cancelled()? => true,
            };
            if is_done {
                return Ok(());
            }
        }
    }

    fn sink() -> Result<()> {
        let Item = source.recv()?;
        done.cancel();
        done.cancelled()
    }
}

/// Runs the sessions of this module, so that their bodies are not dead code.
///
/// # Errors
///
/// If a session fails.
pub fn run_shutdown() -> renamed::Result<(bool, u8)> {
    let service::Endpoints { server, log, client } = service::open();
    let outcome = std::thread::scope(|scope| {
        let server = scope.spawn(|| block_on(service::server(server)));
        let pinged = block_on(client.ping());
        client.shutdown(false);
        let sum = block_on(service::log(log))?;
        pinged.map(|()| (matches!(server.join(), Ok(Ok(true))) && client.watch().is_cancelled(), sum))
    });
    threads::run_blocking(threads::source, threads::sink).and(outcome)
}

#[test]
fn a_shutdown_runs_where_every_lint_is_forbidden() {
    assert_eq!(run_shutdown(), Ok((true, 3)));
}
