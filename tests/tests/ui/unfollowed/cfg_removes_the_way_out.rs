#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role clock; role ticker; role reporter; }

    fn clock(mut ticks: u32) -> Result<()> {
        loop {
            ticks += 1;
            match ticks {
                #[cfg(test)]
                10 => break,
                _ => ticker.send(Tick)?,
            }
        }
        reporter.send(Done)
    }

    fn ticker() -> Result<()> {
        while let Some(Tick) = clock.next()? {}
        Ok(())
    }

    fn reporter() -> Result<()> {
        let Done = clock.recv()?;
        Ok(())
    }
}

fn main() {}
