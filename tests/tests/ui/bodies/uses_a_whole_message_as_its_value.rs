#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role source; role sink; message Item(u32); }

    fn source() -> Result<()> {
        sink.send(Item(1))
    }

    fn sink() -> Result<u32> {
        let item = source.recv()?;
        Ok(item + 1)
    }
}

fn main() {}
