//! The protocols under test that have no family.

isosession::session! {
    #[protocol(remote)]
    pub mod ring {
        use isosession::Result;

        role head = rec X { middle!Token(u32) . tail?Token(u32) . X + middle!Stop . end };
        role middle;
        role tail;
        message Token(u32);

        async fn head(laps: u32) -> Result<u32> {
            let mut count = 0;
            for _ in 0..laps {
                middle.send(Token(count)).await?;
                let Token(back) = tail.recv().await?;
                count = back;
            }
            middle.send(Stop).await?;
            Ok(count)
        }

        async fn middle() -> Result<()> {
            while let Token(count) = head.recv().await? {
                tail.send(Token(count + 1)).await?;
            }
            tail.send(Stop).await
        }

        fn tail() -> Result<()> {
            while let Token(count) = middle.recv()? {
                head.send(Token(count + 10))?;
            }
            Ok(())
        }
    }
}

isosession::session! {
    #[protocol(remote, capacity = 4)]
    pub mod feed {
        role source = rec X { sink!Item(u32, String) . X + sink!Done . end };
        role sink = rec X { source?Item(u32, String) . X + source?Done . end };

        async fn source(items: u32, bytes: usize) -> isosession::Result<()> {
            for number in 0..items {
                sink.send(Item(number, "x".repeat(bytes))).await?;
            }
            sink.send(Done).await
        }

        /// Receives until `Done`, and checks the order of the items. Calls `seen` with the count after each.
        async fn sink(mut seen: impl FnMut(u32)) -> isosession::Result<u32> {
            let mut count = 0;
            while let Item(number, _) = source.recv().await? {
                assert_eq!(number, count);
                count += 1;
                seen(count);
            }
            Ok(count)
        }
    }
}

isosession::session! {
    /// `feed` as another build might have it, with `u64` in place of `u32`.
    #[protocol(remote, capacity = 4)]
    pub mod wider_feed {
        role source = rec X { sink!Item(u64, String) . X + sink!Done . end };
        role sink = rec X { source?Item(u64, String) . X + source?Done . end };
    }
}

isosession::session! {
    /// `feed` as another build might have it, with the role `sink` renamed to `drain`.
    #[protocol(remote, capacity = 4)]
    pub mod renamed_feed {
        role source = rec X { drain!Item(u32, String) . X + drain!Done . end };
        role drain = rec X { source?Item(u32, String) . X + source?Done . end };
    }
}

isosession::session! {
    #[protocol(remote, bound = 1, capacity = 1)]
    pub mod swap {
        role ping = pong!Blob(String) . pong?Blob(String) . end;
        role pong = ping!Blob(String) . ping?Blob(String) . end;
    }
}

isosession::session! {
    #[protocol(remote, capacity = 0)]
    pub mod rendezvous {
        role ping = pong!Hello(bool) . pong?Goodbye . end;
        role pong = ping?Hello(bool) . ping!Goodbye . end;
    }
}

isosession::session! {
    /// A stream with no label for its end.
    #[protocol(remote, capacity = 4)]
    pub mod closing_feed {
        role source = rec X { sink!Item(u32, String) . X + end };
        role sink = rec X { source?Item(u32, String) . X + closed(source) . end };
    }
}

isosession::session! {
    /// A pipeline whose roles have bodies and no written types: a source, a stage that keeps even numbers, and a sink
    /// that blocks.
    #[protocol(remote, capacity = 4)]
    pub mod filter {
        use isosession::Result;

        role head;
        role middle;
        role tail;
        message Item(u32);

        /// Sends the numbers below `items`. Unless `is_complete`, it then fails instead of ending.
        async fn head(items: u32, is_complete: bool) -> Result<(), Option<isosession::Error>> {
            for number in 0..items {
                middle.send(Item(number)).await?;
            }
            if !is_complete {
                return Err(None);
            }
            Ok(())
        }

        async fn middle() -> Result<()> {
            while let Some(Item(number)) = head.next().await? {
                if number % 2 == 0 {
                    tail.send(Item(number)).await?;
                }
            }
            Ok(())
        }

        fn tail() -> Result<u32> {
            let mut sum = 0;
            while let Some(Item(number)) = middle.next()? {
                sum += number;
            }
            Ok(sum)
        }
    }
}

isosession::session! {
    #[protocol(remote, capacity = 0)]
    pub mod closing_rendezvous {
        role source = rec X { sink!Item . X + end };
        role sink = rec X { source?Item . X + closed(source) . end };
    }
}
