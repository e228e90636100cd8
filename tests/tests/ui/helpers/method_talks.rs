#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role source; role sink; message Item(u32); }

    fn source() -> Result<()> {
        sink.send(Item(1))
    }

    pub struct Sum(u32);

    impl Sum {
        fn add(&mut self) -> Result<()> {
            let Item(item) = source.recv()?;
            self.0 += item;
            Ok(())
        }
    }

    fn sink(mut sum: Sum) -> Result<()> {
        sum.add()
    }
}

fn main() {}
