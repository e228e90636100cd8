// The tests that both versions of each program must pass. `main.rs` includes this file once for each version.

use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::time::Instant;

#[tokio::test]
async fn an_actor_ends_with_its_last_handle_or_when_told() {
    let (handle, ended) = actor::start();
    handle.clone().put("a", 1).await.unwrap();
    assert_eq!(handle.get("a").await.unwrap(), Some(1));
    assert_eq!(handle.get("b").await.unwrap(), None);
    handle.put("b", 2).await.unwrap();
    drop(handle);
    assert_eq!(ended.await.unwrap(), [("a".into(), 1), ("b".into(), 2)].into());

    let (handle, ended) = actor::start();
    handle.put("c", 3).await.unwrap();
    handle.stop().await.unwrap();
    assert_eq!(ended.await.unwrap(), [("c".into(), 3)].into());
    assert!(handle.get("c").await.is_err());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_pool_does_every_job_or_gives_the_error() {
    for workers in [1, 4] {
        let lines = (1..=500).map(|number| number.to_string()).collect();
        assert_eq!(pool::sum(workers, lines).await.unwrap(), 125_250);
    }
    let error = pool::sum(4, vec!["1".into(), "two".into()]).await.unwrap_err();
    assert!(error.is::<std::num::ParseIntError>(), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_heartbeat_tells_a_slow_server_from_a_dead_one() {
    let (socket, server) = tokio::io::duplex(256);
    // This server answers only after five pings, which is longer than the client would tolerate silence.
    tokio::spawn(async {
        let (mut lines, mut question, mut pings) = (BufReader::new(server).lines(), None, 0);
        while let Some(line) = lines.next_line().await.unwrap() {
            if line != "PING" {
                (question, pings) = (Some(line), 0);
                continue;
            }
            pings += 1;
            let reply = question.take_if(|_| pings == 5).unwrap_or("pong".into());
            lines.get_mut().write_all(format!("{}\n", reply.to_uppercase()).as_bytes()).await.unwrap();
        }
    });
    assert_eq!(heartbeat::ask(socket, vec!["a".into(), "b".into()]).await.unwrap(), ["A", "B"]);

    let (socket, _silent) = tokio::io::duplex(256);
    assert_eq!(heartbeat::ask(socket, vec!["a".into()]).await.unwrap_err().to_string(), "no heartbeat");
}

#[tokio::test]
async fn a_pipeline_carries_any_type() {
    assert_eq!(pipeline::batches(vec![1, 1, 2, 3, 3, 1, 4], 2).await.unwrap(), [&[1, 2][..], &[3, 1], &[4]]);
    assert_eq!(pipeline::batches(vec!["a"; 500], 2).await.unwrap(), [["a"]]);
}

#[tokio::test(start_paused = true)]
async fn a_client_retries_and_never_takes_a_late_answer() {
    let began = Instant::now();
    let server = retry::start(vec![Duration::from_secs(2)]);
    assert_eq!(retry::square(&server, 3).await.unwrap(), 9);
    assert_eq!(began.elapsed().as_secs(), 2);

    let server = retry::start(vec![Duration::from_secs(9)]);
    assert_eq!(retry::square(&server, 4).await.unwrap_err().to_string(), "no answer");
    assert_eq!(retry::square(&server, 5).await.unwrap(), 25);
}

#[test]
fn a_window_polls_until_its_loader_finishes_or_is_cancelled() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    assert_eq!(gui::show(&runtime, 5, u32::MAX).unwrap(), 5);
    assert!((2..u32::MAX).contains(&gui::show(&runtime, u32::MAX, 2).unwrap()));
}
