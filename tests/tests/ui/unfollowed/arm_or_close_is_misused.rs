#[isosession::protocol]
mod service {
    use isosession::Result;
    use std::future::pending;

    roles! { token stop; role server; role log = end; role worker[2] = end; role client[..]; }

    #[role(server)]
    async fn marks_a_receive() -> Result<()> {
        tokio::select! { #[may_never] Line = log.recv()? => Ok(()) }
    }

    #[role(server)]
    async fn marks_a_token() -> Result<()> {
        tokio::select! { #[may_never] () = stop.cancelled() => Ok(()) }
    }

    #[role(server)]
    async fn marks_a_send() -> Result<()> {
        tokio::select! { #[may_never] () = log.send(Line)? => Ok(()) }
    }

    #[role(server)]
    async fn marks_else() -> Result<()> {
        tokio::select! { Some(()) = pending() => Ok(()), #[may_never] else => Ok(()) }
    }

    #[role(server)]
    async fn marks_an_arm_in_a_task() -> Result<()> {
        tokio::spawn(async { tokio::select! { #[may_never] () = pending() => {} } });
        Ok(())
    }

    async fn marks_an_arm_with_no_role() {
        tokio::select! { #[may_never] () = pending() => {} }
    }

    #[role(server)]
    async fn takes_only_an_error() -> Result<()> {
        tokio::select! { Err(error) = log.send(Line) => Err(error) }
    }

    #[role(server)]
    async fn sends_to_a_whole_family() -> Result<()> {
        tokio::select! { () = worker.send(Job)? => Ok(()) }
    }

    #[role(server)]
    async fn wraps_a_send() -> Result<()> {
        tokio::select! { sent = Box::pin(log.send(Line)) => sent }
    }

    async fn server() -> Result<()> {
        log.close();
        worker.close();
        for c in client {
            c.close();
        }
        client.close().await;
        Ok(())
    }

    async fn client() -> Result<()> {
        client.close();
        Ok(())
    }
}

fn main() {}
