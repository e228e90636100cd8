//! What a hung program prints to standard error. Each test runs one of the ignored tests here in a process of its own.

#![cfg(debug_assertions)]

use std::process::Command;
use std::time::Duration;

use isosession::Result;

macro_rules! actor {
    ($name:ident calls $other:ident) => {
        /// An actor that passes each call on to the other actor, as many times as the call asks for.
        #[isosession::protocol]
        mod $name {
            use super::*;

            roles! { role actor; role client[..]; message Ask(u32); }

            async fn actor(other: $other::client::Handle) -> Result<()> {
                while let Some((from, Ask(hops))) = client.next().await? {
                    for _ in 0..if hops == NAP { 1000 } else { 0 } {
                        tokio::time::sleep(Duration::from_millis(150)).await;
                    }
                    for _ in 0..if hops > 0 { 3 } else { 0 } {
                        let _ = tokio::time::timeout(Duration::from_millis(200), other.ask(hops - 1)).await;
                    }
                    from.send(Done).await?;
                }
                Ok(())
            }

            impl client::Handle {
                pub async fn ask(&self, hops: u32) -> Result<()> {
                    actor.send(Ask(hops)).await?;
                    let Done = actor.recv().await?;
                    Ok(())
                }
            }
        }
    };
}

/// The request on which an actor only sleeps from then on.
const NAP: u32 = 99;

actor!(db calls cache);
actor!(cache calls db);

async fn ask_for_a_second(hops: u32) {
    let (db, cache) = (db::open(), cache::open());
    tokio::spawn(cache::actor(cache.actor, db.client.clone()));
    tokio::spawn(db::actor(db.actor, cache.client));
    tokio::time::sleep(Duration::from_millis(30)).await;
    let _ = tokio::time::timeout(Duration::from_secs(1), db.client.ask(hops)).await;
}

#[tokio::test]
#[ignore = "run by other tests"]
async fn cycle() {
    ask_for_a_second(2).await;
}

#[tokio::test]
#[ignore = "run by other tests"]
async fn no_cycle() {
    ask_for_a_second(1).await;
}

#[tokio::test]
#[ignore = "run by other tests"]
async fn nap() {
    ask_for_a_second(NAP).await;
}

/// An actor with a timer. Each call brings how long the actor must wait for it.
#[isosession::protocol]
mod ticking {
    use super::*;

    roles! { role actor; role client[..]; role admin[..] = end; message Wait(Duration); }

    async fn actor() -> Result<()> {
        let mut timer = tokio::time::interval(Duration::from_millis(5));
        loop {
            select! {
                request = client.next()? => {
                    let Some((_, Wait(time))) = request else { return Ok(()) };
                    tokio::time::sleep(time).await;
                }
                _ = timer.tick() => tokio::task::yield_now().await,
            }
        }
    }

    impl client::Handle {
        pub fn wait(&self, milliseconds: u64) -> Result<()> {
            actor.post(Wait(Duration::from_millis(milliseconds)))
        }
    }
}

async fn tick_for_two_seconds(waits: &[u64]) {
    let ticking::Endpoints { actor, client, admin: _admin } = ticking::open();
    waits.iter().for_each(|&wait| client.wait(wait).unwrap());
    assert!(tokio::time::timeout(Duration::from_secs(2), ticking::actor(actor)).await.is_err());
}

#[tokio::test]
#[ignore = "run by other tests"]
async fn kept_handle() {
    tick_for_two_seconds(&[]).await;
}

#[tokio::test]
#[ignore = "run by other tests"]
async fn slow_and_then_stuck() {
    tick_for_two_seconds(&[400, 300, 300, 60_000]).await;
}

#[test]
#[ignore = "run by other tests"]
fn lock() {
    #[isosession::protocol]
    mod locking {
        roles! { role alone; }

        fn alone(lock: &std::sync::Mutex<()>) -> isosession::Result<()> {
            drop(lock.lock());
            Ok(())
        }
    }

    let lock = std::sync::Mutex::new(());
    std::thread::scope(|scope| {
        let _held = lock.lock();
        scope.spawn(|| locking::run_blocking(|start| locking::alone(start, &lock)));
        std::thread::sleep(Duration::from_secs(1));
    });
}

#[tokio::test]
#[ignore = "run by other tests"]
async fn late_failure() {
    #[isosession::protocol]
    mod serving {
        use super::*;

        roles! { role app; role web; role log; }

        async fn app() -> anyhow::Result<()> {
            web.send(Port).await?;
            loop {
                tokio::time::sleep(Duration::from_millis(5)).await;
                log.send(Tick).await?;
            }
        }

        async fn web() -> anyhow::Result<()> {
            let Port = app.recv().await?;
            "no port".parse::<u16>()?;
            Ok(())
        }

        async fn log() -> anyhow::Result<()> {
            while let Some(Tick) = app.next().await? {}
            Ok(())
        }
    }

    let run = serving::run(serving::app, serving::web, serving::log);
    assert!(tokio::time::timeout(Duration::from_secs(1), run).await.is_err());
}

/// The standard error of the ignored test `name`, with the watchdog's variable set to `seconds`.
fn printed(name: &str, seconds: &str) -> String {
    let mut test = Command::new(std::env::current_exe().unwrap());
    let output =
        test.args(["--ignored", "--exact", name]).env("ISOSESSION_WATCHDOG", seconds).output().unwrap();
    assert!(
        output.status.success() && String::from_utf8_lossy(&output.stdout).contains("1 passed"),
        "{output:?}"
    );
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_cycle_prints_itself_once_with_the_attributes_to_add() {
    let text = printed("cycle", "");
    assert!(
        text.starts_with("isosession: a cycle of calls: db::actor -> cache::actor -> db::actor\n"),
        "{text}"
    );
    assert_eq!(text.matches("cycle").count(), 1, "{text}");
    assert!(text.contains("#[calls(crate::cache::client)] on `role actor` of db"), "{text}");
    assert!(text.contains("#[calls(crate::db::client)] on `role actor` of cache"), "{text}");
}

#[test]
fn nothing_else_is_printed_unasked_and_zero_silences_a_cycle() {
    assert_eq!([printed("no_cycle", ""), printed("nap", ""), printed("cycle", "0")], [""; 3]);
}

#[test]
fn the_watchdog_prints_a_wait_once_and_idle_servers_last() {
    let text = printed("nap", "0.1");
    assert_eq!(text.matches("to receive from actor").count(), 1, "{text}");
    assert!(text.contains("for something outside the session"), "{text}");
    let last = text.lines().last().unwrap();
    assert!(
        last.starts_with("idle: cache #2 waits for a call, kept open by 1 handle of client, made at"),
        "{text}"
    );
}

#[test]
fn an_actor_that_only_ticks_is_idle() {
    let text = printed("kept_handle", "0.2");
    assert_eq!(text.matches("idle: ticking").count(), 1, "{text}");
    assert!(text.contains("1 handle of admin") && text.contains("1 handle of client"), "{text}");
}

#[test]
fn a_line_that_was_slow_before_is_printed_again_only_for_a_longer_wait() {
    let text = printed("slow_and_then_stuck", "0.2");
    assert_eq!(text.matches("for something outside the session").count(), 2, "{text}");
}

#[test]
fn a_role_that_blocks_on_a_lock_is_printed_though_nobody_waits_for_it() {
    let text = printed("lock", "0.1");
    assert_eq!(text.matches("alone  is running, or blocks its thread").count(), 1, "{text}");
    assert!(text.contains(concat!("opened at ", file!())), "{text}");
}

#[test]
fn a_failure_after_the_last_message_is_printed_though_no_role_waits_for_long() {
    let text = printed("late_failure", "0.2");
    assert!(text.contains("web failed after its last message: invalid digit found in string\n"), "{text}");
    assert!(text.contains("#[protocol(fail_fast)]"), "{text}");
}

#[test]
fn a_value_that_is_no_number_of_seconds_is_reported_and_ignored() {
    for value in ["5s", "-1", "NaN", "1e999"] {
        let expected = format!("isosession: ISOSESSION_WATCHDOG is {value:?}, and is ignored; give a number");
        assert!(printed("no_cycle", value).starts_with(&expected));
    }
}
