#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role source; role sink = source?Item(u32) . end; }

    fn source(text: &str) -> Result<()> {
        sink.send(Item(text.trim().parse::<u32>()?))
    }
}

fn main() {}
