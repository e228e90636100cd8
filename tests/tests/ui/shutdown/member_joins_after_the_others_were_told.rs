// The server drops its only handle, but the check cannot tell that no other is left.

#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role server; role connection[..]; }

    async fn server(handle: connection::Handle, clients: usize) -> Result<()> {
        for _ in 0..clients {
            tokio::spawn(self::connection(handle.join()));
        }
        drop(handle);
        for c in connection {
            c.post(Quit)?;
        }
        let _ = connection.next().await?;
        Ok(())
    }

    async fn connection() -> Result<()> {
        let Quit = server.recv().await?;
        Ok(())
    }
}

fn main() {}
