#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role source; role sink; message Item(u32); }

    fn source() -> Result<()> {
        sink.send(Item(1))?;
        let Thanks = sink.recv()?;
        Ok(())
    }

    fn sink() -> Result<u32> {
        let item = source.recv()?;
        source.send(Thanks)?;
        let Item(number) = item;
        Ok(number)
    }
}

fn main() {}
