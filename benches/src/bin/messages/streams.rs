//! A one-way stream of numbers in isosession and in Rumpsteak, and the blocking ping-pong. Each workload returns a sum.

pub mod ours {
    use std::hint::black_box;

    #[isosession::protocol]
    mod stream {
        use std::hint::black_box;

        roles! { role source; role sink; message Item(u64); }

        async fn source(count: u64) -> isosession::Result<()> {
            for item in 0..count {
                sink.send(Item(black_box(item % 3))).await?;
            }
            sink.send(Stop).await
        }

        async fn sink() -> isosession::Result<u64> {
            let mut sum = 0;
            while let Item(item) = source.recv().await? {
                sum += black_box(item);
            }
            Ok(sum)
        }
    }

    async fn typed_sink(mut at: stream::sink::Start) -> isosession::Result<u64> {
        let mut sum = 0;
        while let stream::sink::StartBranch::Item(item, next) = at.recv().await? {
            (at, sum) = (next, sum + black_box(item));
        }
        Ok(sum)
    }

    pub async fn joined(count: u64) -> u64 {
        stream::run(|e| stream::source(e, count), stream::sink).await.unwrap().1
    }

    pub async fn typed(count: u64) -> u64 {
        let source = async |mut at: stream::source::Start| {
            for item in 0..count {
                at = at.send_item(black_box(item % 3)).await?;
            }
            at.send_stop().await
        };
        stream::run(source, typed_sink).await.unwrap().1
    }

    pub async fn spawned(count: u64) -> u64 {
        let stream::Endpoints { source, sink } = stream::open();
        tokio::spawn(stream::source(source, count));
        tokio::spawn(stream::sink(sink)).await.unwrap().unwrap()
    }

    #[isosession::protocol]
    mod threads {
        use std::hint::black_box;

        roles! { role source; role sink; message Item(u64); message Ping(u64); message Pong(u64); }

        fn source(items: u64, laps: u64) -> isosession::Result<u64> {
            for item in 0..items {
                sink.send(Item(black_box(item % 3)))?;
            }
            let mut token = 0;
            for _ in 0..laps {
                sink.send(Ping(black_box(token) + 1))?;
                let Pong(back) = sink.recv()?;
                token = back;
            }
            sink.send(Stop)?;
            Ok(token)
        }

        fn sink() -> isosession::Result<u64> {
            let mut sum = 0;
            loop {
                match source.recv()? {
                    Item(item) => sum += black_box(item),
                    Ping(token) => source.send(Pong(black_box(token) + 1))?,
                    Stop => return Ok(sum),
                }
            }
        }
    }

    /// Returns the token after `laps` round trips, and the sum of a stream of `items` numbers.
    pub fn blocking(items: u64, laps: u64) -> (u64, u64) {
        threads::run_blocking(|e| threads::source(e, items, laps), threads::sink).unwrap()
    }

    /// The nanoseconds of processor time that a blocking role uses while it waits for a second, as Linux reports them.
    pub fn idle() -> f64 {
        let running = || {
            let times = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap();
            times.split(' ').next().unwrap().parse::<f64>().unwrap()
        };
        let late = |e| {
            std::thread::sleep(std::time::Duration::from_secs(1));
            threads::source(e, 0, 0)
        };
        let waiting = |e| {
            // Sleep first, since Linux updates a thread's running time when the thread sleeps.
            std::thread::sleep(std::time::Duration::from_millis(1));
            let before = running();
            threads::sink(e).map(|_| running() - before)
        };
        threads::run_blocking(late, waiting).unwrap().1
    }
}

pub mod rumpsteak {
    use std::hint::black_box;

    use rumpsteak::choice::Choice;
    use rumpsteak::role::{From, Role, Roles, To};
    use rumpsteak::{Branch, End, Label, Result, Select, try_session};

    #[derive(Roles)]
    struct Roles(Source, Sink);

    #[derive(Role)]
    #[message(Message)]
    struct Source(#[route(Sink)] To<Sink>);

    #[derive(Role)]
    #[message(Message)]
    struct Sink(#[route(Source)] From<Source>);

    #[derive(Label)]
    enum Message {
        Item(Item),
        Stop(Stop),
    }

    struct Item(u64);
    struct Stop;

    type Sending<'a> = Select<'a, Source, Sink, Output<'a>>;
    type Receiving<'a> = Branch<'a, Sink, Source, Input<'a>>;

    #[derive(Choice)]
    #[role('a, Source)]
    #[allow(dead_code)]
    enum Output<'a> {
        Item(Item, Sending<'a>),
        Stop(Stop, End<'a>),
    }

    #[derive(Choice)]
    #[role('a, Sink)]
    enum Input<'a> {
        Item(Item, Receiving<'a>),
        Stop(Stop, End<'a>),
    }

    async fn source(mut at: Sending<'_>, count: u64) -> Result<((), End<'_>)> {
        for item in 0..count {
            at = at.select(Item(black_box(item % 3)))?;
        }
        Ok(((), at.select(Stop)?))
    }

    async fn sink(mut at: Receiving<'_>) -> Result<(u64, End<'_>)> {
        let mut sum = 0;
        loop {
            match at.branch().await? {
                Input::Item(Item(item), next) => (at, sum) = (next, sum + black_box(item)),
                Input::Stop(Stop, end) => return Ok((sum, end)),
            }
        }
    }

    pub async fn joined(count: u64) -> u64 {
        let Roles(mut from, mut to) = Roles::default();
        futures::try_join!(try_session(&mut from, |at| source(at, count)), try_session(&mut to, sink))
            .unwrap()
            .1
    }

    pub async fn spawned(count: u64) -> u64 {
        let Roles(mut from, mut to) = Roles::default();
        tokio::spawn(async move { try_session(&mut from, |at| source(at, count)).await });
        tokio::spawn(async move { try_session(&mut to, sink).await }).await.unwrap().unwrap()
    }
}
