//! Typed endpoints in states that choose among several peers, `event`, `closed` or ending.

use futures::FutureExt;
use futures::executor::block_on;
use isosession::Result;
use isosession_tests::gone;

isosession::session! {
    mod sorter {
        role source = rec X { even!Item(u32) . X + odd!Item(u32) . X + odd!Flush . X + end };
        role even = rec X { source?Item(u32) . X + closed(source) . end };
        role odd = rec X { source?Item(u32) . X + source?Flush . X + closed(source) . end };
    }
}

async fn sort(mut source: sorter::source::Start, count: u32) -> Result<sorter::source::End> {
    for number in 0..count {
        source = match number % 2 {
            0 => source.send_item_to_even(number).await?,
            _ => source.send_item_to_odd(number).await?.send_flush().await?,
        };
    }
    source.finish().await
}

async fn add_even(mut even: sorter::even::Start) -> Result<u32> {
    let mut sum = 0;
    loop {
        match even.recv().await? {
            sorter::even::StartBranch::Item(number, next) => (sum, even) = (sum + number, next),
            sorter::even::StartBranch::Closed(_end) => return Ok(sum),
        }
    }
}

async fn add_odd(mut odd: sorter::odd::Start) -> Result<u32> {
    let mut sum = 0;
    loop {
        match odd.recv().await? {
            sorter::odd::StartBranch::Item(number, next) => (sum, odd) = (sum + number, next),
            sorter::odd::StartBranch::Flush(next) => odd = next,
            sorter::odd::StartBranch::Closed(_end) => return Ok(sum),
        }
    }
}

#[test]
fn one_state_sends_to_either_peer_and_both_see_the_end() -> Result<()> {
    for (count, sums) in [(0, (0, 0)), (1000, (249_500, 250_000))] {
        let (_, even, odd) = block_on(sorter::run(|e| sort(e, count), add_even, add_odd))?;
        assert_eq!((even, odd), sums);
        let (_, even, odd) = sorter::run_blocking(
            |e| block_on(sort(e, count)),
            |e| block_on(add_even(e)),
            |e| block_on(add_odd(e)),
        )?;
        assert_eq!((even, odd), sums);
    }
    Ok(())
}

#[test]
fn finish_takes_effect_without_being_awaited() -> Result<()> {
    let sorter::Endpoints { source, even, odd } = sorter::open();
    assert_eq!(
        format!("{source:?}"),
        "Start { endpoint: sorter::source (to send to even, or to send to odd, or to finish) }"
    );
    let finishing = source.send_item_to_even(4).wait()?.finish();
    assert_eq!(add_even(even).now_or_never(), Some(Ok(4)));
    drop(finishing);
    assert_eq!(add_odd(odd).now_or_never(), Some(Ok(0)));
    Ok(())
}

#[test]
fn dropping_a_state_that_could_finish_aborts() -> Result<()> {
    let sorter::Endpoints { source, even, odd: _odd } = sorter::open();
    drop(source.send_item_to_even(4).wait()?);
    let sorter::even::StartBranch::Item(4, even) = even.recv().wait()? else { panic!("the item was lost") };
    assert_eq!(gone(even.recv().wait()), "source");
    Ok(())
}

isosession::session! {
    mod door {
        role porter = event . Shut + event . owner!Opened . end + event . end;
        state Shut = owner!Closed . end;
        role owner = porter?Closed . closed(porter) . end + porter?Opened . end + closed(porter) . end;
        role bell = closed(owner) . end;
    }
}

#[test]
fn each_event_has_a_method_and_a_label_keeps_its_name() -> Result<()> {
    let door::Endpoints { porter, owner, bell } = door::open();
    let shut: door::porter::Shut = porter.event();
    shut.send_closed().wait()?;
    let door::owner::StartBranch::Closed(owner) = owner.recv().wait()? else { panic!("not the label") };
    let mut ring = bell.recv();
    assert!((&mut ring).now_or_never().is_none());
    let door::owner::AfterClosedBranch::Closed(_end) = owner.recv().wait()?;
    let door::bell::StartBranch::Closed(_end) = ring.wait()?;

    let door::Endpoints { porter, owner, bell: _bell } = door::open();
    porter.event2().send_opened().wait()?;
    assert_eq!(format!("{:?}", owner.recv().wait()?), "Opened");

    let door::Endpoints { porter, owner, bell: _bell } = door::open();
    let _: door::porter::End = porter.event3();
    assert_eq!(format!("{:?}", owner.recv().wait()?), "Closed2");
    Ok(())
}

#[isosession::protocol]
mod silent {
    roles! { role worker; role watcher = closed(worker) . end; }

    async fn worker(fails: bool) -> anyhow::Result<()> {
        anyhow::ensure!(!fails, "no luck");
        Ok(())
    }
}

#[test]
fn a_watched_body_with_no_talk_has_not_ended_until_it_returns_ok() {
    let watch = |run_worker: fn(silent::worker::Start)| {
        let silent::Endpoints { worker, watcher } = silent::open();
        let mut watching = watcher.recv();
        assert!((&mut watching).now_or_never().is_none());
        run_worker(worker);
        watching.wait()
    };
    assert_eq!(gone(watch(|worker| drop(silent::worker(worker, false)))), "worker");
    assert_eq!(gone(watch(|worker| drop(block_on(silent::worker(worker, true))))), "worker");
    assert!(watch(|worker| drop(worker.finish())).is_ok());
    assert!(watch(|worker| block_on(silent::worker(worker, false)).unwrap()).is_ok());
}

#[isosession::protocol]
mod unwritten {
    roles! { role writer; role reader; }

    async fn writer() -> anyhow::Result<()> {
        anyhow::bail!("not yet")
    }

    async fn reader() -> isosession::Result<()> {
        let _ = writer.recv().await?;
        Ok(())
    }
}

#[test]
fn a_receive_from_a_peer_that_never_sends_waits_for_its_abort() {
    let unwritten::Endpoints { writer, reader } = unwritten::open();
    let mut reading = Box::pin(unwritten::reader(reader));
    assert!((&mut reading).now_or_never().is_none());
    drop(writer);
    assert_eq!(gone(block_on(reading)), "writer");

    let reader = unwritten::open().reader;
    assert_eq!(gone(reader.recv().wait()), "writer");
}
