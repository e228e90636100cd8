//! Beginners' mistakes, mended as their errors advise.

use futures::executor::block_on;
use isosession_mend::mend;

use super::recording::{record, recorded};

#[test]
fn loop_ends_in_silence() {
    mend!("inference/loop_ends_in_silence.rs", capacity = 0,
        "while let Item(_) = producer.recv().await? {}"
            => "while let Some(Item(item)) = producer.next().await? { super::record(item); }",
    );
    for count in [0, 3] {
        assert_eq!(block_on(demo::run(|e| demo::producer(e, count), demo::consumer)), Ok(((), ())));
        assert_eq!(recorded(), Vec::from_iter(0..count));
    }
}

#[test]
fn loop_sends_to_an_ended_role() {
    mend!("inference/loop_sends_to_an_ended_role.rs", capacity = 0,
        "fn display() -> Result<()> { Ok(()) }" => "fn display() -> Result<u32> {
            let mut ticks = 0;
            while let Some(Tick) = clock.next()? { ticks += 1; }
            Ok(ticks)
        }",
    );
    assert_eq!(demo::run_blocking(demo::clock, demo::display), Ok(((), 3)));
}

#[test]
fn for_loop_receives() {
    mend!("inference/for_loop_receives.rs", capacity = 0,
        "consumer(count: u32)" => "consumer()",
        "for _ in 0..count { let Item(_) = producer.recv().await?; }"
            => "while let Item(item) = producer.recv().await? { super::record(item); }",
    );
    assert_eq!(block_on(demo::run(|e| demo::producer(e, 4), demo::consumer)), Ok(((), ())));
    assert_eq!(recorded(), [0, 1, 2, 3]);
}

#[test]
fn consumer_leaves_early_with_an_error() {
    mend!("inference/consumer_leaves_early.rs", capacity = 1,
        "use isosession::Result;" => "use anyhow::{Result, bail};",
        "return Ok(Some(item));" => r#"bail!("found {item}");"#,
    );
    let outcome = block_on(demo::run(|e| demo::producer(e, 100), demo::consumer));
    assert_eq!(outcome.unwrap_err().to_string(), "found 13");
}

#[test]
fn consumer_leaves_early_after_reading_to_the_end() {
    mend!("inference/consumer_leaves_early.rs", capacity = 1,
        "return Ok(Some(item));" => "while let Some(Item(..)) = producer.next().await? {} return Ok(Some(item));",
    );
    assert_eq!(block_on(demo::run(|e| demo::producer(e, 100), demo::consumer)), Ok(((), Some(13))));
}

#[test]
fn acts_on_a_choice_nobody_told_it() {
    mend!("inference/acts_on_a_choice_nobody_told_it.rs", capacity = 0,
        "server.send(Request).await?; if wants_reply {"
            => "if !wants_reply { server.send(Notice).await?; } else { server.send(Request).await?;",
        "let Request = client.recv().await?;" => "let Request = client.recv().await? else { return Ok(()) };",
        "let Reply = server.recv().await?;" => "let Reply = server.recv().await?; super::record(1);",
    );
    for wants_reply in [true, false] {
        assert_eq!(block_on(demo::run(|e| demo::client(e, wants_reply), demo::server)), Ok(((), ())));
        assert_eq!(recorded().len(), usize::from(wants_reply));
    }
}

#[test]
fn branches_expect_different_replies() {
    mend!("inference/branches_expect_different_replies.rs", capacity = 0,
        "let Long = server.recv().await?;"
            => "match server.recv().await? { Long => super::record(1), Short => super::record(2) }",
        "let Short = server.recv().await?;"
            => "match server.recv().await? { Long => super::record(3), Short => super::record(4) }",
    );
    for verbose in [true, false] {
        assert_eq!(block_on(demo::run(|e| demo::client(e, verbose), demo::server)), Ok(((), ())));
    }
    assert_eq!(recorded(), [2, 4]);
}

#[test]
fn branches_talk_to_different_peers() {
    mend!("inference/branches_talk_to_different_peers.rs", capacity = 0,
        "left() -> Result<()> { let Job = router.recv().await?;"
            => "left() -> Result<()> { if let Some(Job) = router.next().await? { super::record(1); }",
        "let Job = router.recv().await?;" => "if let Some(Job) = router.next().await? { super::record(2); }",
    );
    for (go_left, receiver) in [(true, 1), (false, 2)] {
        let outcome = block_on(demo::run(|e| demo::router(e, go_left), demo::left, demo::right));
        assert_eq!((outcome, recorded()), (Ok(((), (), ())), vec![receiver]));
    }
}

#[test]
fn sink_waits_for_every_item() {
    mend!("inference/sink_waits_for_every_item.rs", capacity = 0,
        "sink.send(Item(item)).await?; }" => "sink.send(Item(item)).await?; } else { sink.send(Skip).await?; }",
        "while let Some(Item(_)) = filter.next().await? {" => "while let Some(message) = filter.next().await? {
            match message { Item(item) => super::record(item), Skip => {} }",
    );
    assert_eq!(block_on(demo::run(|e| demo::source(e, 5), demo::filter, demo::sink)), Ok(((), (), ())));
    assert_eq!(recorded(), [0, 2, 4]);
}

#[test]
fn unexpected_label_after_an_abort() {
    mend!("faults/unexpected_label_after_an_abort.rs",
        "let Sold = shop.recv().await?;" => "match shop.recv().await? { Sold => super::record(1), Refunded => {} }",
    );
    let run = |sells| {
        block_on(demo::run(|e| demo::shop(e, sells), demo::till, demo::stock))
            .map_err(|error| error.to_string())
    };
    assert_eq!([run(true), run(false)], [Ok(((), (), ())), Err("no returns".into())]);
    assert_eq!(recorded(), [1]);
}

#[test]
fn recv_where_the_type_has_closed() {
    mend!("faults/recv_where_the_type_has_closed.rs",
        "mod demo" => "#[protocol(capacity = 0)] mod demo",
        "let Item(_) = source.recv().await?;"
            => "let Some(Item(item)) = source.next().await? else { return Ok(()) }; super::record(item);",
    );
    let source =
        async |start: demo::source::Start| start.send_item(3).await?.send_item(4).await?.finish().await;
    block_on(demo::run(source, demo::sink)).unwrap();
    assert_eq!(recorded(), [3, 4]);
}
