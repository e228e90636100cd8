#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role sensor; role logger; message Reading(u32); }

    fn sensor() -> Result<()> {
        logger.send(Reading(7))?;
        loop {
            std::thread::park();
        }
    }

    fn logger() -> Result<()> {
        while let Some(Reading(_)) = sensor.next()? {}
        Ok(())
    }
}

fn main() {}
