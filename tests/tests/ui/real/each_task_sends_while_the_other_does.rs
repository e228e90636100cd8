#[isosession::protocol]
mod demo {
    use std::time::Duration;

    use isosession::Result;
    use tokio::time::sleep;

    roles! { role left; role right; }

    async fn left(quiet: Duration) -> Result<()> {
        loop {
            tokio::select! {
                Ping = right.recv()? => {}
                () = sleep(quiet) => right.send(Ping).await?,
            }
        }
    }

    async fn right(quiet: Duration) -> Result<()> {
        loop {
            tokio::select! {
                Ping = left.recv()? => {}
                () = sleep(quiet) => left.send(Ping).await?,
            }
        }
    }
}

fn main() {}
