//! Bodies that compile only because the check follows their flags (`bool` locals) and member indices.

#[isosession::protocol]
mod merging {
    use isosession::Result;

    roles! { role left; role right; role merge; message Item(u32); }

    #[derive(Debug, PartialEq)]
    pub struct Progress {
        pub left_open: bool,
        pub text: String,
    }

    async fn left() -> Result<()> {
        for item in [1, 2] {
            merge.send(Item(item)).await?;
        }
        merge.send(Done).await
    }

    async fn right() -> Result<()> {
        merge.send(Item(10)).await?;
        merge.send(Done).await
    }

    async fn merge() -> Result<(u32, Progress)> {
        let mut sum = 0;
        let mut left_open = true;
        let mut right_done: bool = false;
        while left_open || !right_done {
            tokio::select! {
                m = left.recv()?, if left_open => match m {
                    Item(item) => sum += item,
                    Done => left_open = false,
                },
                m = right.recv()?, if !right_done => match m {
                    Item(item) => sum += item,
                    Done => right_done = true,
                },
            }
        }
        assert!(right_done && !left_open, "{left_open}");
        let text = format!("{left_open:>6} {right_done:?} {}", u8::from(right_done));
        Ok((sum + u32::from(right_done), Progress { left_open, text }))
    }
}

#[tokio::test]
async fn flags_turn_off_arms_and_are_still_plain_values() {
    let ((), (), merged) = merging::run(merging::left, merging::right, merging::merge).await.unwrap();
    assert_eq!(merged, (14, merging::Progress { left_open: false, text: " false true 1".into() }));
}

#[isosession::protocol]
mod asking {
    use std::time::Duration;

    use isosession::Result;

    roles! { role client; role server; message Ask(bool); message Answer(u32); }

    async fn client(wanted: u32, pause: Duration) -> Result<Option<u32>> {
        let asks = wanted > 0;
        if asks {
            server.send(Ask(asks)).await?;
        }
        let mut rested = false;
        while !rested {
            tokio::select! {
                () = tokio::time::sleep(pause), if !rested => rested = true,
                () = std::future::pending() => {}
            }
        }
        if !asks {
            return Ok(None);
        }
        let Answer(answer) = server.recv().await?;
        Ok(Some(answer))
    }

    async fn server() -> Result<()> {
        if let Some(Ask(asks)) = client.next().await? {
            client.send(Answer(asks.into())).await?;
        }
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn two_tests_of_one_value_agree() {
    for (wanted, answer) in [(0, None), (5, Some(1))] {
        let outcome =
            asking::run(|e| asking::client(e, wanted, std::time::Duration::from_secs(1)), asking::server)
                .await;
        assert_eq!(outcome, Ok((answer, ())));
    }
}

#[isosession::protocol]
mod indexed {
    use isosession::Result;

    roles! { role boss; role worker[n]; message Job(usize); message Square(usize); }

    fn boss() -> Result<Vec<usize>> {
        let mut squares = Vec::new();
        for i in 0..worker.len() {
            worker[i].send(Job(i + 1))?;
        }
        for i in 0..worker.len() {
            let w = worker[i];
            let Square(square) = w.recv()?;
            squares.push(square);
        }
        Ok(squares)
    }

    fn worker() -> Result<()> {
        let Job(job) = boss.recv()?;
        boss.send(Square(job * job))
    }
}

#[test]
fn a_loop_over_every_index_reaches_each_member() {
    let (squares, _) = indexed::run_blocking(indexed::boss, (3, indexed::worker)).unwrap();
    assert_eq!(squares, [1, 4, 9]);
}

#[isosession::protocol]
mod numbered {
    use isosession::Result;

    roles! { role source; role sink; message Line(char); }

    fn source() -> Result<()> {
        for line in ['a', 'b'] {
            sink.send(Line(line))?;
        }
        sink.send(Done)
    }

    fn sink() -> Result<Vec<(u32, char)>> {
        let mut lines = Vec::new();
        for number in 1.. {
            match source.recv()? {
                Line(line) => lines.push((number, line)),
                Done => break,
            }
        }
        Ok(lines)
    }
}

#[test]
fn an_open_range_never_ends_its_loop() {
    assert_eq!(numbered::run_blocking(numbered::source, numbered::sink), Ok(((), vec![(1, 'a'), (2, 'b')])));
}

#[isosession::protocol]
mod ordinary {
    use isosession::Result;

    roles! { role source; role sink; message Item(u32); }

    struct Feed(u32);

    fn feed() -> Feed {
        Feed(0)
    }

    impl Feed {
        fn of(self, items: u32) -> Self {
            Self(items)
        }
    }

    async fn source() -> Result<()> {
        feed().of(4).send_all().await
    }

    #[role(source)]
    impl Feed {
        async fn send_all(self) -> Result<()> {
            for item in 0..self.0 {
                sink.send(Item(item)).await?;
            }
            sink.send(Stop).await
        }
    }

    async fn sink(options: &[bool]) -> Result<(u32, String)> {
        let (mut sum, quiet) = (0, &options[0]);
        let silent = options.first().unwrap_or(quiet);
        if !silent {
            sum += 100;
        }
        let mut done = false;
        while !done {
            done = match source.recv().await? {
                Item(item) => {
                    sum += item;
                    false
                }
                Stop => true,
            };
        }
        let describe = move || format!("{done}");
        Ok((if done { sum } else { 0 }, describe()))
    }
}

#[tokio::test]
async fn a_match_sets_a_flag_and_other_bools_keep_their_types() {
    let outcome = ordinary::run(ordinary::source, |e| ordinary::sink(e, &[false])).await;
    assert_eq!(outcome, Ok(((), (106, "true".into()))));
}
