//! Which arm of a `select!` gets a message, and what an arm may be. `tests/select_equivalence` compares random
//! `select!`s with tokio's.

use std::time::Duration;

use tokio::time::timeout;

const HOUR: Duration = Duration::from_secs(3600);

#[isosession::protocol]
mod turnstile {
    use isosession::Result;

    roles! { role gate; role guest[..]; }

    async fn gate() -> Result<()> {
        while let Some((inside, Enter)) = guest.next().await? {
            inside.send(Welcome).await?;
            loop {
                tokio::select! {
                    Some((other, Enter)) = guest.next()? => other.send(Full).await?,
                    Some(Leave) | None = inside.next()? => break,
                }
            }
        }
        Ok(())
    }

    impl guest::Handle {
        pub async fn visit(&self) -> Result<bool> {
            gate.send(Enter).await?;
            let Welcome = gate.recv().await? else { return Ok(false) };
            tokio::task::yield_now().await;
            gate.send(Leave).await?;
            Ok(true)
        }

        pub async fn visit_twice(&self) -> Result<[bool; 2]> {
            Ok([self.visit().await?, super::visit(self).await?])
        }

        pub async fn visit_with(&self, other: &Self) -> Result<[bool; 2]> {
            Ok([self.visit().await?, other.visit().await?])
        }

        pub async fn visit_as_a_copy(&self) -> Result<[bool; 2]> {
            let copy = self.copy();
            Ok([self.visit().await?, copy.visit().await?])
        }

        fn copy(&self) -> Self {
            self.clone()
        }
    }
}

async fn visit(handle: &turnstile::guest::Handle) -> isosession::Result<bool> {
    handle.visit().await
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_arm_on_a_family_leaves_a_message_that_only_the_arm_on_its_sender_takes() {
    let turnstile::Endpoints { gate, guest } = turnstile::open();
    let gate = tokio::spawn(turnstile::gate(gate));
    let visitor = |guest: turnstile::guest::Handle| async move {
        let mut visits = 0;
        while visits < 100 {
            visits += u32::from(guest.visit().await.unwrap());
        }
    };
    for task in Vec::from_iter(std::iter::repeat_n(guest, 4).map(visitor).map(tokio::spawn)) {
        task.await.unwrap();
    }
    assert_eq!(gate.await.unwrap(), Ok(()));
}

#[tokio::test]
async fn a_method_that_names_no_peer_may_hand_its_handle_on() {
    let calls = async |guest: turnstile::guest::Handle| {
        Ok([guest.visit_twice().await?, guest.visit_with(&guest).await?, guest.visit_as_a_copy().await?])
    };
    assert_eq!(turnstile::run(turnstile::gate, calls).await, Ok(((), [[true; 2]; 3])));
}

#[isosession::protocol]
mod two_names {
    use isosession::Result;

    roles! { role boss; role worker[1]; }

    async fn boss() -> Result<String> {
        let mut heard = String::new();
        let one = worker[0];
        let other = worker[0];
        loop {
            tokio::select! {
                Some(message) = one.next()? => match message {
                    Dot => heard.push('.'),
                },
                Some(Dash) = other.next()? => heard.push('-'),
                else => break,
            }
        }
        Ok(heard)
    }

    async fn worker() -> Result<()> {
        for _ in 0..20 {
            boss.send(Dot).await?;
            boss.send(Dash).await?;
        }
        Ok(())
    }
}

#[tokio::test]
async fn two_names_may_be_one_member() {
    assert_eq!(two_names::run(two_names::boss, two_names::worker).await.unwrap().0, ".-".repeat(20));
}

#[isosession::protocol]
mod triage {
    use isosession::Result;

    roles! { role ward; role phone; role nurse; message Patient(u8, String); }

    async fn ward() -> Result<()> {
        for (urgency, name) in [(0, "a"), (1, "b"), (0, "c"), (2, "d")] {
            nurse.post(Patient(urgency, name.into()))?;
        }
        Ok(())
    }

    async fn phone() -> Result<()> {
        nurse.post(Ring)?;
        nurse.post(Ring)
    }

    async fn nurse() -> Result<String> {
        let mut seen = String::new();
        tokio::time::sleep(super::HOUR).await;
        loop {
            tokio::select! {
                biased;
                None = ward.next()? => return Ok(seen),
                Some(Patient(0, name)) = ward.next()? => seen += &name,
                Some(Ring) = phone.next()? => seen.push('!'),
                Some(Patient(_, name)) = ward.next()? => seen += &name,
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn biased_arms_are_tried_from_the_top_by_label_and_by_payload() {
    assert_eq!(triage::run(triage::ward, triage::phone, triage::nurse).await.unwrap().2, "a!!bcd");
    assert_eq!(triage::spawn(triage::ward, triage::phone, triage::nurse).await.unwrap().2, "a!!bcd");
}

#[isosession::protocol]
mod dropped_out {
    use anyhow::{Result, ensure};

    roles! { role settings; role app; role disk; }

    async fn settings() -> Result<()> {
        Ok(app.post(Loaded)?)
    }

    async fn app() -> Result<()> {
        loop {
            tokio::select! {
                Some(Loaded) = settings.next()? => {}
                () = std::future::pending() => return Ok(disk.send(Flush).await?),
            }
        }
    }

    async fn disk(is_healthy: bool) -> Result<()> {
        tokio::time::sleep(super::HOUR).await;
        ensure!(is_healthy, "the disk is full");
        let Flush = app.recv().await?;
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn an_abort_ends_a_select_whose_peers_have_dropped_out() {
    use dropped_out::{app, disk, run, settings, spawn};
    let local = timeout(2 * HOUR, run(settings, app, |e| disk(e, false))).await;
    let spawned = timeout(2 * HOUR, spawn(settings, app, |e| disk(e, false))).await;
    for outcome in [local, spawned] {
        assert_eq!(outcome.unwrap().unwrap_err().to_string(), "the disk is full");
    }
}

#[isosession::protocol]
mod as_in_tokio {
    use std::future::{pending, ready};
    use std::pin::pin;
    use std::time::Duration;

    use isosession::Result;
    use tokio::sync::oneshot::Receiver;
    use tokio::time::{Instant, advance, sleep};

    roles! { role source; role sink; }

    async fn source(first: impl Future<Output = ()>) -> Result<()> {
        first.await;
        sink.post(Item)
    }

    #[role(sink)]
    async fn temporaries(is_on: &bool) -> Result<u8> {
        Ok(tokio::select! {
            Item = source.recv()? => 0,
            number = &mut ready(1), if is_on => number,
            number = pin!(pending()) => number,
        })
    }

    #[role(sink)]
    async fn limit() -> Result<Duration> {
        let start = Instant::now();
        tokio::select! {
            biased;
            Item = source.recv()? => {}
            () = async { tokio::join!(advance(Duration::from_secs(8)), pending::<()>()).0 } => {}
            () = sleep(Duration::from_secs(10)) => {}
        }
        Ok(start.elapsed())
    }

    async fn sink(stop: Option<Receiver<()>>) -> Result<u64> {
        let Some(stop) = stop else {
            return Ok(u64::from(temporaries(&true).await?) + limit().await?.as_secs());
        };
        tokio::select! {
            biased;
            _ = stop => Ok(1),
            Item = source.recv()? => Ok(0),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_arm_may_borrow_a_temporary_and_a_sleep_runs_from_the_start_of_its_select() {
    use as_in_tokio::{run, sink, source};
    assert_eq!(run(|e| source(e, tokio::time::sleep(HOUR)), |e| sink(e, None)).await, Ok(((), 11)));
}

#[tokio::test]
async fn a_biased_future_wins_whatever_is_left_of_tokios_budget() {
    for work in 0..300 {
        let ((stop, stopped), ends) = (tokio::sync::oneshot::channel(), as_in_tokio::open());
        let first = async move {
            for _ in 0..work {
                tokio::task::consume_budget().await;
            }
            stop.send(()).unwrap();
        };
        let both = async {
            tokio::join!(as_in_tokio::sink(ends.sink, Some(stopped)), as_in_tokio::source(ends.source, first))
        };
        assert_eq!(tokio::spawn(both).await.unwrap().0, Ok(1), "after {work}");
    }
}
