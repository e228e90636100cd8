// The writer stops on the token, while the reader may still be sending to it.

#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role signal; role reader; role writer; token stop; message Line(u32); }

    async fn signal() -> Result<()> {
        stop.cancel();
        Ok(())
    }

    async fn reader(lines: u32) -> Result<()> {
        for line in 0..lines {
            writer.send(Line(line)).await?;
        }
        Ok(())
    }

    async fn writer() -> Result<()> {
        loop {
            tokio::select! {
                Some(Line(_)) = reader.next()? => {}
                () = stop.cancelled() => return Ok(()),
            }
        }
    }
}

fn main() {}
