//! Programs that were mended as their errors say. The faulty one of each is in `ui`, under the same name.

use futures::executor::block_on;

#[isosession::protocol(capacity = 0)]
mod streaming {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer(count: u32) -> Result<()> {
        for item in 0..count {
            consumer.send(Item(item)).await?;
        }
        Ok(())
    }

    async fn consumer() -> Result<Vec<u32>> {
        let mut items = Vec::new();
        while let Some(Item(item)) = producer.next().await? {
            items.push(item);
        }
        Ok(items)
    }
}

/// `loop_sends_to_an_ended_role` has the same mend.
#[test]
fn loop_ends_in_silence() {
    let run = |count| block_on(streaming::run(|e| streaming::producer(e, count), streaming::consumer));
    assert_eq!([run(0), run(3)], [Ok(((), vec![])), Ok(((), vec![0, 1, 2]))]);
}

#[isosession::protocol(capacity = 0)]
mod counting {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer(count: u32) -> Result<()> {
        for item in 0..count {
            consumer.send(Item(item)).await?;
        }
        consumer.send(Done).await
    }

    async fn consumer() -> Result<u32> {
        let mut count = 0;
        while let Item(..) = producer.recv().await? {
            count += 1;
        }
        Ok(count)
    }
}

#[test]
fn for_loop_receives() {
    assert_eq!(block_on(counting::run(|e| counting::producer(e, 4), counting::consumer)), Ok(((), 4)));
}

#[isosession::protocol(capacity = 1)]
mod leaving {
    use anyhow::{Result, bail};

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer(count: u32) -> Result<()> {
        for item in 0..count {
            consumer.send(Item(item)).await?;
        }
        Ok(())
    }

    async fn consumer(gives_up: bool) -> Result<Option<u32>> {
        while let Some(Item(item)) = producer.next().await? {
            if item == 13 {
                if gives_up {
                    bail!("found {item}");
                }
                while let Some(Item(..)) = producer.next().await? {}
                return Ok(Some(item));
            }
        }
        Ok(None)
    }
}

#[test]
fn consumer_leaves_early() {
    let run = |gives_up| {
        block_on(leaving::run(|e| leaving::producer(e, 100), |e| leaving::consumer(e, gives_up)))
            .map_err(|error| error.to_string())
    };
    assert_eq!([run(true), run(false)], [Err("found 13".into()), Ok(((), Some(13)))]);
}

#[isosession::protocol(capacity = 0)]
mod telling {
    use isosession::Result;

    roles! { role client; role server; }

    async fn client(wants_reply: bool) -> Result<bool> {
        if wants_reply {
            server.send(Request).await?;
            match server.recv().await? {
                Long => Ok(false),
                Short => Ok(true),
            }
        } else {
            server.send(Notice).await?;
            Ok(false)
        }
    }

    async fn server() -> Result<()> {
        if let Request = client.recv().await? {
            client.send(Short).await?;
        }
        Ok(())
    }
}

/// The `match` is the mend of `branches_expect_different_replies`.
#[test]
fn acts_on_a_choice_nobody_told_it() {
    let run = |wants_reply| block_on(telling::run(|e| telling::client(e, wants_reply), telling::server));
    assert_eq!([run(true), run(false)], [Ok((true, ())), Ok((false, ()))]);
}

#[isosession::protocol(capacity = 0)]
mod routing {
    use isosession::Result;

    roles! { role router; role left; role right; }

    async fn router(go_left: bool) -> Result<()> {
        if go_left { left.send(Job).await } else { right.send(Job).await }
    }

    async fn left() -> Result<bool> {
        if let Some(Job) = router.next().await? { Ok(true) } else { Ok(false) }
    }

    async fn right() -> Result<bool> {
        if let Some(Job) = router.next().await? { Ok(true) } else { Ok(false) }
    }
}

#[test]
fn branches_talk_to_different_peers() {
    let run =
        |go_left| block_on(routing::run(|e| routing::router(e, go_left), routing::left, routing::right));
    assert_eq!([run(true), run(false)], [Ok(((), true, false)), Ok(((), false, true))]);
}

#[isosession::protocol(capacity = 0)]
mod skipping {
    use isosession::Result;

    roles! { role source; role filter; role sink; message Item(u32); }

    async fn source(count: u32) -> Result<()> {
        for item in 0..count {
            filter.send(Item(item)).await?;
            let Stored = sink.recv().await?;
        }
        Ok(())
    }

    async fn filter() -> Result<()> {
        while let Some(Item(item)) = source.next().await? {
            if item % 2 == 0 {
                sink.send(Item(item)).await?;
            } else {
                sink.send(Skip).await?;
            }
        }
        Ok(())
    }

    async fn sink() -> Result<Vec<u32>> {
        let mut items = Vec::new();
        while let Some(message) = filter.next().await? {
            match message {
                Item(item) => items.push(item),
                Skip => {}
            }
            source.send(Stored).await?;
        }
        Ok(items)
    }
}

#[test]
fn sink_waits_for_every_item() {
    let outcome = block_on(skipping::run(|e| skipping::source(e, 5), skipping::filter, skipping::sink));
    assert_eq!(outcome, Ok(((), (), vec![0, 2, 4])));
}

#[isosession::protocol]
mod refunding {
    use anyhow::{Result, bail};

    roles! { role shop; role till; role stock; message Sold; message Refunded; }

    async fn shop(sells: bool) -> Result<()> {
        if sells {
            stock.send(Take).await?;
            till.send(Sold).await?;
        } else {
            stock.send(Return).await?;
            stock.send(Recount).await?;
            till.send(Refunded).await?;
        }
        Ok(())
    }

    async fn till() -> Result<bool> {
        match shop.recv().await? {
            Sold => Ok(true),
            Refunded => Ok(false),
        }
    }

    async fn stock() -> Result<()> {
        match shop.recv().await? {
            Take => Ok(()),
            Return => bail!("no returns"),
        }
    }
}

#[test]
fn unexpected_label_after_an_abort() {
    let run = |sells| {
        block_on(refunding::run(|e| refunding::shop(e, sells), refunding::till, refunding::stock))
            .map_err(|error| error.to_string())
    };
    assert_eq!([run(true), run(false)], [Ok(((), true, ())), Err("no returns".into())]);
}

isosession::session! {
    #[protocol(capacity = 0)]
    mod written {
        role source = rec X { sink!Item(u32) . X + end };
        role sink = rec X { source?Item(u32) . X + closed(source) . end };

        async fn source(items: &[u32]) -> isosession::Result<()> {
            for &item in items {
                sink.send(Item(item)).await?;
            }
            Ok(())
        }

        async fn sink() -> isosession::Result<u32> {
            let mut sum = 0;
            loop {
                let Some(Item(item)) = source.next().await? else { return Ok(sum) };
                sum += item;
            }
        }
    }
}

#[test]
fn recv_where_the_type_has_closed() {
    assert_eq!(block_on(written::run(|e| written::source(e, &[3, 4]), written::sink)), Ok(((), 7)));
}
