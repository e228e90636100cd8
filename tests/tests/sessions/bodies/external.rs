//! External bodies, which are written outside their session's module under `#[isosession::role]`.

use isosession::Result;

#[isosession::protocol]
mod sums {
    roles! {
        generic N: Copy + std::ops::Add<Output = N>;
        role source = rec X { adder!Term(N) . X + adder!Pair(N, N) . X + end };
        role adder = rec X { source?Term(N) . X + source?Pair(N, N) . X + closed(source) . printer!Sum(N) . end };
        role printer;
    }

    async fn printer() -> isosession::Result<N> {
        let Sum(sum) = adder.recv().await?;
        Ok(sum)
    }
}

/// This body never sends `Pair`, although its type allows that label.
#[isosession::role(sums::source)]
async fn count(terms: Vec<N>) -> Result<()> {
    for term in terms {
        adder.send(Term(term)).await?;
    }
    Ok(())
}

#[isosession::role(sums::adder)]
mod adding {
    use isosession::Result;

    struct Total<N>(N);

    #[role(adder)]
    impl<N> Total<N> {
        async fn report(self) -> Result<()> {
            printer.send(Sum(self.0)).await
        }
    }

    async fn adder(mut total: N) -> Result<()> {
        loop {
            match source.next().await? {
                Some(Term(term)) => total = total + term,
                Some(Pair(first, second)) => total = total + first + second,
                None => break,
            }
        }
        let total = Total(total);
        total.report().await
    }
}

#[tokio::test]
async fn an_external_function_and_module_run_beside_an_inline_body() {
    let outcome = sums::run(|e| count(e, vec![1.5, 2.0]), |e| adding::adder(e, 10.0), sums::printer).await;
    assert_eq!(outcome, Ok(((), (), 13.5)));
}

#[isosession::protocol]
pub mod roll_call {
    roles! {
        role caller = for p in pupil { p!Name . p?Here(usize) . continue } . end;
        role pupil[n] = caller?Name . caller!Here(usize) . end;
    }
}

#[isosession::role(self::roll_call::caller)]
fn call() -> Result<Vec<usize>> {
    let mut seats = Vec::new();
    for p in pupil {
        p.send(Name)?;
        let Here(seat) = p.recv()?;
        seats.push(seat);
    }
    Ok(seats)
}

#[isosession::role(crate::bodies::external::roll_call::pupil)]
fn answer(seat: usize) -> Result<()> {
    let Name = caller.recv()?;
    caller.send(Here(seat))
}

#[test]
fn a_family_and_its_peer_can_both_have_external_bodies() {
    let pupil = |start: roll_call::pupil::Start| {
        let seat = 10 * start.index();
        answer(start, seat)
    };
    assert_eq!(roll_call::run_blocking(call, (3, pupil)).unwrap().0, [0, 10, 20]);
}

#[isosession::protocol]
mod sensing {
    roles! {
        role sensor = rec X { display!!Reading . X + event . X };
        role display = rec X { sensor?Reading . X };
    }
}

/// This loop drops a reading that does not fit instead of retrying it, so it must not draw the warning about retries.
#[isosession::role(sensing::sensor)]
#[deny(deprecated)]
async fn sensor(dropped: &std::cell::Cell<u32>) -> Result<()> {
    loop {
        if !display.try_send(Reading)? {
            dropped.set(dropped.get() + 1);
        }
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_loop_may_count_what_it_drops() {
    let (session, dropped) = (sensing::open(), std::cell::Cell::new(0));
    let limit = std::time::Duration::from_millis(99_500);
    assert!(tokio::time::timeout(limit, sensor(session.sensor, &dropped)).await.is_err());
    assert_eq!(dropped.get(), 100 - 64);
}
