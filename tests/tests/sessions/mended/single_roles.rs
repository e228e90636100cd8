//! Mistakes from real programs, in sessions with no family and no race.

use futures::executor::block_on;
use isosession_mend::mend;

use super::recording::{record, recorded};

#[test]
fn handler_asks_the_actor_that_waits_on_it() {
    mend!("real/handler_asks_the_actor_that_waits_on_it.rs", capacity = 0,
        "let Charged = billing.recv().await?;"
            => "while let WhatPrice = billing.recv().await? { billing.send(Price(12)).await?; }",
        "let Price(_) = orders.recv().await?;" => "let Price(price) = orders.recv().await?; super::record(price);",
    );
    assert_eq!(block_on(demo::run(demo::orders, demo::billing)), Ok(((), ())));
    assert_eq!(recorded(), [12]);
}

/// The mend makes `right` receive before it sends.
#[test]
fn actors_fill_each_others_mailbox() {
    mend!("real/actors_fill_each_others_mailbox.rs",
        "bound = 4" => "bound = 4, capacity = 4",
        "while let Update(_) = left.recv().await? {}" => "",
        "right(updates: u32) -> Result<()> {"
            => "right(updates: u32) -> Result<()> { while let Update(n) = left.recv().await? { super::record(n); }",
        "Update(_) = right.recv().await? {}" => "Update(n) = right.recv().await? { super::record(n); }",
    );
    assert_eq!(block_on(demo::run(|e| demo::left(e, 10), |e| demo::right(e, 20))), Ok(((), ())));
    assert_eq!(recorded(), Vec::from_iter((0..10).chain(0..20)));
}

#[test]
fn error_path_leaves_the_stream_open() {
    mend!("real/error_path_leaves_the_stream_open.rs", capacity = 0,
        "return Ok(());" => "break;",
        "Item(_) = producer.recv().await? {}" => "Item(item) = producer.recv().await? { super::record(item); }",
    );
    let lines = ["1", "2", "x", "4"].map(String::from).into();
    assert_eq!(block_on(demo::run(|e| demo::producer(e, lines), demo::consumer)), Ok(((), ())));
    assert_eq!(recorded(), [1, 2]);
}

#[test]
fn consumer_stops_reading_and_waits_for_done() {
    mend!("real/consumer_stops_reading_and_waits_for_done.rs", capacity = 1,
        "break;" => "super::record(item); while let Item(..) = producer.recv().await? {} break;",
    );
    let outcome = block_on(demo::run(|e| demo::producer(e, 100), demo::consumer, demo::watcher));
    assert_eq!((outcome, recorded()), (Ok(((), (), ())), vec![13]));
}

#[test]
fn third_role_is_never_told() {
    mend!("real/third_role_is_never_told.rs", capacity = 0,
        "logger.send(Entry).await?; } Ok(())" => "logger.send(Entry).await?; } logger.send(Quit).await",
        "server.recv().await? {}" => "server.recv().await? { super::record(1); }",
    );
    assert_eq!(block_on(demo::run(|e| demo::client(e, 5), demo::server, demo::logger)), Ok(((), (), ())));
    assert_eq!(recorded().len(), 5);
}

#[test]
fn inner_loop_continues_the_outer_one() {
    mend!("real/inner_loop_continues_the_outer_one.rs", capacity = 0,
        "continue 'batches;" => "reader.send(Cancel).await?; continue 'batches;",
        "while let Begin = sender.recv().await? {"
            => "'batches: while let Begin = sender.recv().await? { let mut sum = 0;",
        "Item(_) => {} Commit => break,"
            => "Item(item) => sum += item, Cancel => continue 'batches, Commit => { super::record(sum); break }",
    );
    let batches: &[&[u32]] = &[&[1, 2], &[3, 0, 4], &[5]];
    assert_eq!(block_on(demo::run(|e| demo::sender(e, batches), demo::reader)), Ok(((), ())));
    assert_eq!(recorded(), [3, 5]);
}

#[test]
fn branch_begins_with_a_loop() {
    mend!("real/branch_begins_with_a_loop.rs", capacity = 0,
        "if let Frame = camera.recv().await? { let Cut = camera.recv().await?; }"
            => "while let Frame = camera.recv().await? { super::record(1); }",
    );
    for (video, frames) in [(Some(3), 3), (Some(0), 0), (None, 0)] {
        assert_eq!(block_on(demo::run(|e| demo::camera(e, video), demo::screen)), Ok(((), ())));
        assert_eq!(recorded().len(), frames);
    }
}
