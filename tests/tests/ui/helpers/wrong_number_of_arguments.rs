#[isosession::protocol]
mod demo {
    use isosession::Result;

    roles! { role a; role b; }

    fn a() -> Result<()> {
        greet()
    }

    #[role(a)]
    fn greet(_loudly: bool) -> Result<()> {
        b.send(Hello)
    }

    fn b() -> Result<()> {
        let Hello = a.recv()?;
        Ok(())
    }
}

fn main() {}
