#![deny(warnings)]

#[isosession::protocol]
mod demo {
    use std::time::Duration;

    use isosession::Result;

    roles! { role printer; role searcher[..]; }

    fn printer(limit: usize) -> Result<usize> {
        let mut printed = 0;
        while printed < limit {
            select! {
                Some((_, Match)) = searcher.next()? => printed += 1,
                default(Duration::from_millis(1)) => {}
            }
        }
        Ok(printed)
    }

    impl searcher::Handle {
        pub fn report(&self) -> Result<()> {
            printer.send(Match)
        }
    }
}

fn main() {}
