#[isosession::protocol]
mod pipe {
    use isosession::Result;

    roles! { role source = sink!Item(u32) . end; role sink; }

    #[role(sink)]
    fn takes_it_for_its_value() -> Result<()> {
        let item = source.recv()?;
        assert_eq!(1, 1 + item);
        Ok(())
    }

    #[role(sink)]
    fn tests_it_in_a_macro() -> Result<()> {
        let item = source.recv()?;
        assert!(matches!(item, Stop));
        Ok(())
    }

    #[role(sink)]
    fn prints_it() -> Result<()> {
        let item = source.recv()?;
        println!("{item:?}");
        Ok(())
    }

    #[role(sink)]
    fn passes_it_on() -> Result<()> {
        let item = source.recv()?;
        source.send(item)
    }

    #[role(sink)]
    fn matches_it_after_a_send() -> Result<()> {
        let item = source.recv()?;
        source.send(Thanks)?;
        let Item(_) = item;
        Ok(())
    }

    #[role(sink)]
    fn matches_it_after_a_receive() -> Result<()> {
        let item = source.recv()?;
        let Item(_) = source.recv()?;
        let Item(_) = item;
        Ok(())
    }

    fn sink() -> Result<()> {
        takes_it_for_its_value()
    }
}

fn main() {}
