//! Typed endpoints that post, race and leave.

use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::executor::block_on;
use isosession::Result;
use isosession_tests::{gone, without_hanging};

isosession::session! {
    #[protocol(capacity = 4)]
    mod merge {
        role left = Source;
        role right = Source;
        role hub = left?Item(u32) . Hub + right?Item(u32) . Hub + closed(left, right) . end;
        state Hub = left?Item(u32) . Hub + right?Item(u32) . Hub + closed(left, right) . end;
        state Source = hub!Item(u32) . Source + end;
    }
}

macro_rules! send_items {
    ($at:expr, $count:expr) => {
        async {
            let mut at = $at;
            for item in 0..$count {
                at = at.send_item(item).await?;
            }
            at.finish().await.map(drop)
        }
    };
}

async fn gather(start: merge::hub::Start) -> Result<[Vec<u32>; 2]> {
    use merge::hub::{HubBranch, StartBranch};
    let mut heard = [Vec::new(), Vec::new()];
    let (mut side, mut item, mut at) = match start.recv().await? {
        StartBranch::ItemFromLeft(item, at) => (0, item, at),
        StartBranch::ItemFromRight(item, at) => (1, item, at),
        StartBranch::Closed(_) => return Ok(heard),
    };
    loop {
        heard[side].push(item);
        (side, item, at) = match at.recv().await? {
            HubBranch::ItemFromLeft(item, at) => (0, item, at),
            HubBranch::ItemFromRight(item, at) => (1, item, at),
            HubBranch::Closed(_) => return Ok(heard),
        };
    }
}

#[test]
fn a_receive_from_two_peers_takes_all_of_both_and_then_their_end() {
    without_hanging(|| {
        let expected = Ok(((), (), [(0..300).collect(), (0..7).collect()]));
        let tasks =
            merge::run(async |at| send_items!(at, 300).await, async |at| send_items!(at, 7).await, gather);
        assert_eq!(block_on(tasks), expected);
        let threads = merge::run_blocking(
            |at| block_on(send_items!(at, 300)),
            |at| block_on(send_items!(at, 7)),
            |at| block_on(gather(at)),
        );
        assert_eq!(threads, expected);
    });
}

#[test]
fn what_either_peer_queued_comes_before_the_error() -> Result<()> {
    for _ in 0..20 {
        let merge::Endpoints { left, right, hub } = merge::open();
        let _right = right.send_item(1).wait()?;
        drop(left);
        let merge::hub::StartBranch::ItemFromRight(1, hub) = hub.recv().wait()? else { panic!("no item") };
        assert_eq!(gone(hub.recv().wait()), "left");
    }
    Ok(())
}

#[test]
fn a_peer_that_is_always_ready_shuts_no_other_out() -> Result<()> {
    use merge::hub::{HubBranch, StartBranch};
    let merge::Endpoints { mut left, mut right, hub } = merge::open();
    left = left.send_item(0).wait()?;
    let StartBranch::ItemFromLeft(_, mut hub) = hub.recv().wait()? else { panic!("no item") };
    (left, right) = (left.send_item(0).wait()?, right.send_item(0).wait()?);
    let mut lefts = 0;
    for _ in 0..200 {
        match hub.recv().wait()? {
            HubBranch::ItemFromLeft(_, next) => {
                (hub, left, lefts) = (next, left.send_item(0).wait()?, lefts + 1)
            }
            HubBranch::ItemFromRight(_, next) => (hub, right) = (next, right.send_item(0).wait()?),
            HubBranch::Closed(_) => panic!("neither has ended"),
        }
    }
    assert!((20..180).contains(&lefts), "{lefts}");
    Ok(())
}

isosession::session! {
    #[protocol(capacity = 2)]
    mod feed {
        role camera = Filming;
        #[may_leave]
        role viewer = Viewing;
        state Filming = viewer!!Frame(std::sync::Arc<u32>) . Filming + end;
        state Viewing = camera?Frame(std::sync::Arc<u32>) . Viewing + closed(camera) . end + event . Viewing;
    }
}

#[test]
fn try_send_gives_the_state_back_at_the_capacity_and_a_post_goes_past_it() -> Result<()> {
    let feed::Endpoints { mut camera, mut viewer } = feed::open();
    for number in 0..2 {
        camera = camera.try_send_frame(number.into())?.expect("there is room");
    }
    camera = camera.try_send_frame(9.into())?.expect_err("two are waiting");
    camera.post_frame(2.into())?.finish();
    for number in 0..3 {
        let feed::viewer::ViewingBranch::Frame(frame, next) = viewer.recv().wait()? else {
            panic!("no frame")
        };
        assert_eq!(*frame, number);
        viewer = next;
    }
    assert!(matches!(viewer.recv().wait()?, feed::viewer::ViewingBranch::Closed(_)));
    Ok(())
}

#[test]
fn posts_to_a_role_that_leaves_are_dropped_at_once() -> Result<()> {
    let (feed::Endpoints { camera, viewer }, frame) = (feed::open(), Arc::new(0));
    let camera = camera.post_frame(frame.clone())?;
    assert_eq!((camera.is_viewer_gone(), Arc::strong_count(&frame)), (false, 2));
    drop(viewer);
    let camera = camera.post_frame(frame.clone())?;
    assert_eq!((camera.is_viewer_gone(), Arc::strong_count(&frame)), (true, 1));
    Ok(())
}

#[test]
fn a_role_that_may_leave_gets_the_error_of_an_abort_in_its_own_place() {
    let viewer = async |at: feed::viewer::Start| at.recv().await.map(drop);
    let ((), own) = block_on(feed::run(async |_| Ok::<_, ()>(()), viewer)).unwrap();
    assert_eq!(gone(own), "camera");
}

#[tokio::test]
async fn ready_can_lose_a_race_and_keep_the_state() -> Result<()> {
    let feed::Endpoints { camera, mut viewer } = feed::open();
    assert!(tokio::time::timeout(Duration::from_millis(1), viewer.ready()).await.is_err());
    assert!(!viewer.ready().wait_timeout(Duration::from_millis(1)));
    let mut viewer = viewer.event();
    let camera = tokio::spawn(async { camera.post_frame(7.into()) });
    viewer.ready().await;
    assert!(viewer.ready().wait_timeout(Duration::MAX) && viewer.ready().wait_timeout(Duration::ZERO));
    let Some(Ok(feed::viewer::ViewingBranch::Frame(frame, mut viewer))) = viewer.recv().now_or_never() else {
        panic!("the receive waited")
    };
    assert_eq!(*frame, 7);
    drop(camera.await);
    viewer.ready().wait();
    assert_eq!(gone(viewer.recv().await), "camera");
    Ok(())
}

isosession::session! {
    #[protocol(capacity = 0)]
    mod knock {
        #[may_leave]
        role caller = door!Knock(std::sync::Arc<()>) . end;
        #[may_leave]
        role door = Listening;
        state Listening = caller?Knock(std::sync::Arc<()>) . end + event . Listening + end;
    }
}

#[test]
fn an_offer_that_was_seen_outlasts_its_sender_until_the_receiver_decides_otherwise() {
    for (looks, decides) in [(true, false), (true, true), (false, false)] {
        let (knock::Endpoints { caller, mut door }, payload) = (knock::open(), Arc::new(()));
        let mut sending = caller.send_knock(payload.clone());
        assert!((&mut sending).now_or_never().is_none());
        assert!(!looks || door.ready().wait_timeout(Duration::ZERO));
        drop(sending);
        if decides {
            door = door.event();
        }
        let arrives = looks && !decides;
        assert_eq!(Arc::strong_count(&payload), 1 + usize::from(arrives));
        assert_eq!(door.ready().wait_timeout(Duration::ZERO), arrives);
        assert_eq!(door.recv_knock().wait().is_ok(), arrives);
    }
}

isosession::session! {
    mod memo {
        role writer = writer!!Note(u8) . writer!!Note(u8) . writer?Note(u8) . writer?Note(u8) . end;
    }
}

#[test]
fn a_role_reads_its_own_posts_in_order() -> Result<()> {
    let (first, writer) = memo::open().writer.post_note(1)?.post_note(2)?.recv_note().wait()?;
    assert_eq!((first, writer.recv_note().wait()?.0), (1, 2));
    Ok(())
}

isosession::session! {
    mod triangle {
        role boss = clerk!Order . aide!Go . end;
        role aide = boss?Go . clerk!Report . end;
        role clerk = boss?Order . aide?Report . (printer!Done . end) + aide?Report . end;
        role printer = clerk?Done . end + closed(clerk) . end;
    }
}

#[test]
fn a_link_on_a_cycle_with_a_race_is_a_rendezvous_and_others_are_not() -> Result<()> {
    let triangle::Endpoints { boss, aide, clerk, printer: _printer } = triangle::open();
    let mut order = boss.send_order();
    assert!((&mut order).now_or_never().is_none());
    let triangle::clerk::StartBranch::Order(clerk) = clerk.recv().wait()? else { panic!("no order") };
    let aide = async { aide.recv_go().await?.send_report().await };
    let (.., clerk) =
        block_on(async { futures::try_join!(order.wait()?.send_go(), aide, clerk.recv_report()) })?;
    assert!(clerk.send_done().now_or_never().is_some());
    Ok(())
}
