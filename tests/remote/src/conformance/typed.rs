//! Typed endpoints that race, post and leave.

use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};
use tokio::try_join;

use crate::{MeshSetup, SETTLE_TIME, config};

isosession::session! {
    #[protocol(remote, capacity = 2)]
    mod fan_in {
        role head = rec X { tail!!Memo(u32) . X + end };
        #[may_leave]
        role middle = rec X { tail!Call(u32) . X + end };
        role tail = rec X { head?Memo(u32) . X + middle?Call(u32) . X + closed(head, middle) . end };
    }
}

use fan_in::tail::StartBranch;

pub async fn a_typed_wait_on_two_takes_nothing_until_it_receives(setup: &impl MeshSetup) {
    let (mut head, middle, mut tail) = try_join!(
        fan_in::head::connect(setup.transport("head"), config()),
        fan_in::middle::connect(setup.transport("middle"), config()),
        fan_in::tail::connect(setup.transport("tail"), config()),
    )
    .unwrap();
    assert!(timeout(SETTLE_TIME / 8, tail.ready()).await.is_err());
    for number in 0..2 {
        head = head.try_send_memo(number).unwrap().expect("there is room");
    }
    tail.ready().await;
    sleep(SETTLE_TIME / 8).await;
    head = head.try_send_memo(9).unwrap().expect_err("two are waiting");
    let middle = middle.send_call(7).await.unwrap();
    assert!(!tail.is_middle_gone());
    drop(middle);
    head.post_memo(2).unwrap().finish().await.unwrap();

    let read_all = move || {
        let (mut memos, mut calls) = (Vec::new(), Vec::new());
        loop {
            assert!(tail.ready().wait_timeout(Duration::MAX));
            let (received, number, next) = match tail.recv().wait().unwrap() {
                StartBranch::Memo(number, next) => (&mut memos, number, next),
                StartBranch::Call(number, next) => (&mut calls, number, next),
                StartBranch::Closed(_) => return (memos, calls),
            };
            received.push(number);
            tail = next;
        }
    };
    assert_eq!(spawn_blocking(read_all).await.unwrap(), (vec![0, 1, 2], vec![7]));
}
