#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role a; role b; role c; role d; }

    fn a(bad: bool) -> Result<()> {
        loop {
            if bad {
                b.send(Fail)?;
                panic!();
            }
            b.send(Tick)?;
        }
    }

    fn b() -> Result<()> {
        while let Tick = a.recv()? {}
        Ok(())
    }

    fn c() -> Result<()> {
        let Done = d.recv()?;
        Ok(())
    }

    fn d() -> Result<()> {
        Ok(())
    }
}

fn main() {}
