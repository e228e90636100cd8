#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role source; role sink; message Item(u32); }

    fn source() -> Result<()> {
        sink.send(Item(1))
    }

    fn sink() -> Result<()> {
        while let Some(Item(_)) = source.recv()? {}
        Ok(())
    }
}

fn main() {}
