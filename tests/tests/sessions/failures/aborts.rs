//! A role that fails or drops its endpoint before its end aborts the session, and its peers get an error.

use anyhow::{Context, anyhow};
use futures::executor::block_on;
use isosession_tests::gone;

isosession::session! {
    mod chain {
        use anyhow::{Result, bail};

        role first = rec X { middle!Item(u32) . X + middle!Done . end };
        role middle = rec X { first?Item(u32) . X + first?Done . last!Sum(u32) . end };
        role last = middle?Sum(u32) . end;

        async fn first(items: &[&str], then: Result<()>) -> Result<()> {
            for item in items {
                if item.is_empty() {
                    bail!("an empty item");
                }
                middle.send(Item(item.parse()?)).await?;
            }
            middle.send(Done).await?;
            then
        }

        async fn middle(seen: &mut Vec<u32>) -> Result<()> {
            while let Item(item) = first.recv().await? {
                assert!(item != 13, "unlucky");
                seen.push(item);
            }
            Ok(last.send(Sum(seen.iter().sum())).await?)
        }

        async fn last() -> isosession::Result<u32> {
            let Sum(sum) = middle.recv().await?;
            Ok(sum)
        }
    }
}

fn run(items: &[&str], seen: &mut Vec<u32>) -> anyhow::Result<u32> {
    let last = async |e| chain::last(e).await.context("in last");
    block_on(chain::run(|e| chain::first(e, items, Ok(())), |e| chain::middle(e, seen), last))
        .map(|all| all.2)
}

#[test]
fn run_gives_the_first_failure_after_what_was_queued_is_delivered() {
    let mut seen = Vec::new();
    assert_eq!(run(&["1", "2", "", "4"], &mut seen).unwrap_err().to_string(), "an empty item");
    assert_eq!(seen, [1, 2]);
    assert!(run(&["x"], &mut seen).unwrap_err().is::<std::num::ParseIntError>());
}

#[test]
#[should_panic = "unlucky"]
fn run_passes_a_panic_on() {
    let _ = run(&["13"], &mut Vec::new());
}

#[test]
fn everyone_is_told_who_left_first() {
    let chain::Endpoints { first, middle, last } = chain::open();
    drop(first);
    assert_eq!(gone(middle.recv().wait()), "first");
    assert_eq!(gone(block_on(chain::last(last))), "first");
}

#[test]
fn a_failure_after_end_aborts_nothing() {
    let chain::Endpoints { first, middle, last } = chain::open();
    assert!(block_on(chain::first(first, &["2", "3"], Err(anyhow!("late")))).is_err());
    block_on(chain::middle(middle, &mut Vec::new())).unwrap();
    assert_eq!(block_on(chain::last(last)), Ok(5));
}

isosession::session! {
    mod unfinished {
        role client = relay!Ask . end + relay!Skip . end;
        role relay = client?Ask . server!Ask . end + client?Skip . server!Skip . end;
        role server = relay?Ask . end + relay?Skip . end;

        fn relay() -> anyhow::Result<()> {
            match client.recv()? {
                Ask => todo!(),
                Skip => Err(anyhow::anyhow!("skipped"))?,
            }
        }
    }
}

#[test]
fn a_path_that_is_certain_to_abort_owes_nothing() {
    let unfinished::Endpoints { client, relay, server } = unfinished::open();
    client.send_skip().wait().unwrap();
    assert_eq!(unfinished::relay(relay).unwrap_err().to_string(), "skipped");
    assert_eq!(gone(server.recv().wait()), "relay");
}
