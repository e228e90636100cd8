#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role clock; role display; }

    fn clock() -> Result<()> {
        for _ in 0..3 {
            display.send(Tick)?;
        }
        Ok(())
    }

    fn display() -> Result<()> {
        Ok(())
    }
}

fn main() {}
