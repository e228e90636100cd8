//! Matching a received message: through `next()`, and after binding the whole message to a name.

use futures::executor::block_on;
use isosession_tests::gone;

#[isosession::protocol]
mod store {
    use isosession::Result;

    roles! { role client; role store; message Put(u32); message Value(u32); }

    async fn client(puts: &[u32]) -> Result<Vec<u32>> {
        let mut seen = Vec::new();
        for &put in puts {
            store.send(Put(put)).await?;
            store.send(Get).await?;
            let answer = store.recv().await;
            let Value(value) = answer?;
            seen.push(value);
        }
        store.send(Reset).await?;
        Ok(seen)
    }

    async fn store() -> Result<(u32, u32)> {
        let (mut value, mut requests) = (0, 0);
        while let Some(request) = client.next().await? {
            requests += 1;
            if requests > 100 {
                println!("busy");
            }
            if let Put(0) = &request {
                continue;
            }
            match request {
                Get => client.send(Value(value)).await?,
                other => {
                    let Put(put) = other else { break };
                    value = put;
                }
            }
        }
        Ok((value, requests))
    }
}

#[test]
fn a_name_keeps_its_label_through_the_code_before_its_match() {
    let outcome = block_on(store::run(|e| store::client(e, &[4, 0, 5]), store::store));
    assert_eq!(outcome, Ok((vec![4, 4, 5], (5, 7))));
}

#[isosession::protocol]
mod header {
    use anyhow::{Context, Result};

    roles! { role source; role sink; message Line(u32); }

    fn source(lines: &[&str]) -> Result<()> {
        for line in lines {
            sink.send(Line(line.parse()?))?;
        }
        Ok(())
    }

    fn sink(seen: &mut Vec<u32>) -> Result<()> {
        let Line(header) = source.next()?.context("no header")?;
        seen.push(header);
        loop {
            let line = source.next()?;
            match line {
                Some(Line(line)) => seen.push(line),
                None => return Ok(()),
            }
        }
    }
}

#[test]
fn only_a_whole_stream_gives_none() {
    let read = |lines| {
        let (header::Endpoints { source, sink }, mut seen) = (header::open(), Vec::new());
        let _ = header::source(source, lines);
        (header::sink(sink, &mut seen), seen)
    };
    let (whole, seen) = read(&["1", "2"]);
    assert_eq!((whole.unwrap(), seen), ((), vec![1, 2]));
    assert_eq!(read(&[]).0.unwrap_err().to_string(), "no header");
    let (cut, seen) = read(&["1", "2", "x", "3"]);
    assert_eq!((gone(cut.map_err(|error| error.downcast().unwrap())), seen), ("source", vec![1, 2]));
}

isosession::session! {
    mod lower_case {
        role teller;
        role hearer;

        fn teller(loud: bool) -> isosession::Result<()> {
            if loud { hearer.send(shout) } else { hearer.send(whisper) }
        }

        fn hearer() -> isosession::Result<bool> {
            Ok(match teller.recv()? {
                shout => true,
                _other => false,
            })
        }
    }
}

#[test]
fn a_lower_case_name_that_a_peer_sends_is_still_a_label() {
    let hears =
        |loud| lower_case::run_blocking(|e| lower_case::teller(e, loud), lower_case::hearer).unwrap().1;
    assert_eq!([true, false].map(hears), [true, false]);
}
