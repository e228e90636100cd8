//! Bodies under `#[isosession::role]`.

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

/// It leaves out the label `Pair`.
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
async fn a_function_and_a_module_play_beside_a_body_of_the_session() {
    let outcome = sums::run(|e| count(e, vec![1.5, 2.0]), |e| adding::adder(e, 10.0), sums::printer).await;
    assert_eq!(outcome, Ok(((), (), 13.5)));
}

#[isosession::protocol]
pub mod roll {
    roles! {
        role caller = for p in pupil { p!Name . p?Here(usize) . continue } . end;
        role pupil[n] = caller?Name . caller!Here(usize) . end;
    }
}

#[isosession::role(self::roll::caller)]
fn call() -> Result<Vec<usize>> {
    let mut seats = Vec::new();
    for p in pupil {
        p.send(Name)?;
        let Here(seat) = p.recv()?;
        seats.push(seat);
    }
    Ok(seats)
}

#[isosession::role(crate::apart::roll::pupil)]
fn answer(seat: usize) -> Result<()> {
    let Name = caller.recv()?;
    caller.send(Here(seat))
}

#[test]
fn both_ends_of_a_family_can_be_apart() {
    let pupil = |start: roll::pupil::Start| {
        let seat = 10 * start.index();
        answer(start, seat)
    };
    assert_eq!(roll::run_blocking(call, (3, pupil)).unwrap().0, [0, 10, 20]);
}
