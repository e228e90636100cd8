#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role source; role relay; role sink = relay?Item(u32) . end; }

    fn source() -> Result<()> {
        relay.send(Item(1))
    }

    fn relay() -> Result<()> {
        let item = source.recv()?;
        sink.send(item)
    }
}

fn main() {}
