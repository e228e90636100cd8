//! Mistakes from real programs, in sessions with a race. Some edits add a sleep, so that the test decides who wins.

use std::time::Duration;

use isosession_mend::mend;
use tokio::time::{sleep, timeout};

use super::recording::{record, recorded};

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// Awaits a session, and fails if it hangs. Time is paused, so a hang is detected at once.
pub async fn finishing<T>(session: impl Future<Output = T>) -> T {
    timeout(seconds(1000), session).await.expect("the session hangs")
}

#[tokio::test(start_paused = true)]
async fn timeout_strands_a_worker() {
    mend!("real/timeout_strands_a_worker.rs", capacity = 0,
        "caller.send(Answer(42)).await" => "caller.post(Answer(42))",
    );
    for (work, answer) in [(0, Some(42)), (5, None)] {
        let session = demo::run(demo::caller, |e| demo::worker(e, seconds(work)));
        assert_eq!(finishing(session).await, Ok((answer, ())));
    }
}

#[tokio::test(start_paused = true)]
async fn stop_wins_against_a_status_request() {
    mend!("real/stop_wins_against_a_status_request.rs", capacity = 0,
        "server.send(GetStatus).await?;" => "server.post(GetStatus)?;",
        "let Status(load) = server.recv().await?;"
            => "let Some(Status(load)) = server.next().await? else { return Ok(0) };",
    );
    for (stop, load) in [(3, 7), (1, 0)] {
        let admin = async |e| {
            sleep(seconds(stop)).await;
            demo::admin(e).await
        };
        let monitor = async |e| {
            sleep(seconds(2)).await;
            demo::monitor(e).await
        };
        assert_eq!(finishing(demo::run(admin, monitor, demo::server)).await, Ok(((), load, ())));
    }
}

/// `left` decides to ping after 2 seconds and does so after 4, by when `right` is waiting in its own send.
#[tokio::test(start_paused = true)]
async fn each_task_sends_while_the_other_does() {
    mend!("real/each_task_sends_while_the_other_does.rs", capacity = 0,
        "right.send(Ping).await?," => "{ sleep(quiet).await; right.post(Ping)?; }",
        "right.recv()? => {}" => "right.recv()? => super::record(1),",
        "left.recv()? => {}" => "left.recv()? => super::record(2),",
    );
    let session = demo::run(|e| demo::left(e, seconds(2)), |e| demo::right(e, seconds(3)));
    assert!(timeout(seconds(9), session).await.is_err());
    assert_eq!(recorded(), [1, 2, 1, 2]);
}

#[tokio::test(start_paused = true)]
async fn event_loop_sends_into_its_own_queue() {
    mend!("real/event_loop_sends_into_its_own_queue.rs", capacity = 0,
        "window.send(Redraw).await?" => "window.post(Redraw)?",
        "tokio::select! {" => "tokio::select! { biased;",
    );
    assert_eq!(finishing(demo::run(|e| demo::keyboard(e, 3), demo::window)).await, Ok(((), 3)));
}

#[tokio::test(start_paused = true)]
async fn consumer_quits_while_its_producer_sends() {
    mend!("real/consumer_quits_while_its_producer_sends.rs", capacity = 0,
        "role consumer;" => "#[may_leave] role consumer;",
        "consumer.send(Item(item)).await?;"
            => "consumer.send(Item(item)).await?; tokio::time::sleep(Duration::from_secs(2)).await;",
    );
    let session = demo::run(|e| demo::producer(e, 10), |e| demo::consumer(e, seconds(5)));
    assert_eq!(finishing(session).await, Ok(((), Ok(3))));
}
