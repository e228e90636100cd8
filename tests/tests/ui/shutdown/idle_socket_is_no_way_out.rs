// In a hurry, the server waits for connections that it has not told to quit.

#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role server; role connection[..]; }

    async fn server(handle: connection::Handle, is_in_a_hurry: bool) -> Result<()> {
        tokio::spawn(self::connection(handle.join()));
        drop(handle);
        if !is_in_a_hurry {
            for c in connection {
                c.post(Quit)?;
            }
        }
        let _ = connection.next().await?;
        Ok(())
    }

    async fn connection() -> Result<()> {
        let socket = std::future::pending();
        tokio::select! {
            Quit = server.recv()? => {}
            #[may_never] () = socket => {}
        }
        Ok(())
    }
}

fn main() {}
