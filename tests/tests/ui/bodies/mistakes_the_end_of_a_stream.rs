#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role source = sink!Item(u32) . end; role sink; }

    #[role(sink)]
    fn expects_an_option_from_recv() -> Result<()> {
        while let Some(Item(_)) = source.recv()? {}
        Ok(())
    }

    #[role(sink)]
    fn expects_no_option_from_next() -> Result<()> {
        while let Item(_) = source.next()? {}
        Ok(())
    }

    #[role(sink)]
    fn forgets_none() -> Result<()> {
        match source.next()? {
            Some(Item(_)) => Ok(()),
        }
    }

    #[role(sink)]
    fn drops_a_peer() -> Result<()> {
        drop(source);
        Ok(())
    }

    fn sink() -> Result<()> {
        expects_an_option_from_recv()
    }
}

fn main() {}
