//! Mistakes that people have made, mended. The faulty program of each is in `ui/real`, under the same name.

use futures::executor::block_on;

#[isosession::protocol(capacity = 0)]
mod asking {
    use isosession::Result;

    roles! { role orders; role billing; message Price(u32); }

    async fn orders() -> Result<()> {
        billing.send(Charge).await?;
        while let WhatPrice = billing.recv().await? {
            billing.send(Price(12)).await?;
        }
        Ok(())
    }

    async fn billing() -> Result<u32> {
        let Charge = orders.recv().await?;
        orders.send(WhatPrice).await?;
        let Price(price) = orders.recv().await?;
        orders.send(Charged).await?;
        Ok(price)
    }
}

#[test]
fn handler_asks_the_actor_that_waits_on_it() {
    assert_eq!(block_on(asking::run(asking::orders, asking::billing)), Ok(((), 12)));
}

#[isosession::protocol(bound = 4, capacity = 4)]
mod syncing {
    use isosession::Result;

    roles! { role left; role right; message Update(u32); }

    async fn left(updates: u32) -> Result<u32> {
        for update in 0..updates {
            right.send(Update(update)).await?;
        }
        right.send(Synced).await?;
        let mut sum = 0;
        while let Update(update) = right.recv().await? {
            sum += update;
        }
        Ok(sum)
    }

    async fn right(updates: u32) -> Result<u32> {
        let mut sum = 0;
        while let Update(update) = left.recv().await? {
            sum += update;
        }
        for update in 0..updates {
            left.send(Update(update)).await?;
        }
        left.send(Synced).await?;
        Ok(sum)
    }
}

#[test]
fn actors_fill_each_others_mailbox() {
    assert_eq!(block_on(syncing::run(|e| syncing::left(e, 10), |e| syncing::right(e, 20))), Ok((190, 45)));
}

#[isosession::protocol(capacity = 0)]
mod parsing {
    use isosession::Result;

    roles! { role producer; role consumer; message Item(u32); }

    async fn producer(lines: &[&str]) -> Result<()> {
        for line in lines {
            let Ok(item) = line.parse() else { break };
            consumer.send(Item(item)).await?;
        }
        consumer.send(Done).await
    }

    async fn consumer() -> Result<Vec<u32>> {
        let mut items = Vec::new();
        while let Item(item) = producer.recv().await? {
            items.push(item);
        }
        Ok(items)
    }
}

#[test]
fn error_path_leaves_the_stream_open() {
    let outcome = block_on(parsing::run(|e| parsing::producer(e, &["1", "2", "x", "4"]), parsing::consumer));
    assert_eq!(outcome, Ok(((), vec![1, 2])));
}

#[isosession::protocol(capacity = 1)]
mod draining {
    use isosession::Result;

    roles! { role producer; role consumer; role watcher; message Item(u32); }

    async fn producer(count: u32) -> Result<()> {
        for item in 0..count {
            consumer.send(Item(item)).await?;
        }
        consumer.send(Last).await?;
        watcher.send(Exited).await
    }

    async fn consumer() -> Result<Option<u32>> {
        let mut unlucky = None;
        while let Item(item) = producer.recv().await? {
            if item == 13 {
                unlucky = Some(item);
                while let Item(_) = producer.recv().await? {}
                break;
            }
        }
        let Done = watcher.recv().await?;
        Ok(unlucky)
    }

    async fn watcher() -> Result<()> {
        let Exited = producer.recv().await?;
        consumer.send(Done).await
    }
}

#[test]
fn consumer_stops_reading_and_waits_for_done() {
    let outcome =
        block_on(draining::run(|e| draining::producer(e, 100), draining::consumer, draining::watcher));
    assert_eq!(outcome, Ok(((), Some(13), ())));
}

#[isosession::protocol(capacity = 0)]
mod logging {
    use isosession::Result;

    roles! { role client; role server; role logger; }

    async fn client(requests: u32) -> Result<()> {
        for _ in 0..requests {
            server.send(Request).await?;
        }
        server.send(Quit).await
    }

    async fn server() -> Result<()> {
        while let Request = client.recv().await? {
            logger.send(Entry).await?;
        }
        logger.send(Quit).await
    }

    async fn logger() -> Result<u32> {
        let mut entries = 0;
        while let Entry = server.recv().await? {
            entries += 1;
        }
        Ok(entries)
    }
}

#[test]
fn third_role_is_never_told() {
    assert_eq!(
        block_on(logging::run(|e| logging::client(e, 5), logging::server, logging::logger)),
        Ok(((), (), 5))
    );
}

#[isosession::protocol(capacity = 0)]
mod batches {
    use isosession::Result;

    roles! { role sender; role reader; message Item(u32); }

    async fn sender(batches: &[&[u32]]) -> Result<()> {
        'batches: for batch in batches {
            reader.send(Begin).await?;
            for &item in *batch {
                if item == 0 {
                    reader.send(Discard).await?;
                    continue 'batches;
                }
                reader.send(Item(item)).await?;
            }
            reader.send(Commit).await?;
        }
        reader.send(Done).await
    }

    async fn reader() -> Result<Vec<u32>> {
        let mut sums = Vec::new();
        'batches: while let Begin = sender.recv().await? {
            let mut sum = 0;
            loop {
                match sender.recv().await? {
                    Item(item) => sum += item,
                    Discard => continue 'batches,
                    Commit => break,
                }
            }
            sums.push(sum);
        }
        Ok(sums)
    }
}

#[test]
fn inner_loop_continues_the_outer_one() {
    let outcome =
        block_on(batches::run(|e| batches::sender(e, &[&[1, 2], &[3, 0, 4], &[5]]), batches::reader));
    assert_eq!(outcome, Ok(((), vec![3, 5])));
}

#[isosession::protocol(capacity = 0)]
mod modes {
    use isosession::Result;

    roles! { role camera; role screen; }

    async fn camera(video: Option<u32>) -> Result<()> {
        if let Some(frames) = video {
            for _ in 0..frames {
                screen.send(Frame).await?;
            }
            screen.send(Cut).await
        } else {
            screen.send(Photo).await
        }
    }

    async fn screen() -> Result<u32> {
        let mut frames = 0;
        while let Frame = camera.recv().await? {
            frames += 1;
        }
        Ok(frames)
    }
}

#[test]
fn branch_begins_with_a_loop() {
    let run = |video| block_on(modes::run(|e| modes::camera(e, video), modes::screen)).unwrap().1;
    assert_eq!([run(Some(3)), run(Some(0)), run(None)], [3, 0, 0]);
}
