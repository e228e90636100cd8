//! The control flow, patterns and expressions that a body may use.

use std::fmt::Display;

use futures::executor::block_on;

/// Runs a session of two roles to its end. Each role is written as a call with its body's arguments.
macro_rules! run_pair {
    ($session:ident: $a:ident($($x:expr),*), $b:ident($($y:expr),*)) => {
        block_on($session::run(|e| $session::$a(e, $($x),*), |e| $session::$b(e, $($y),*))).unwrap()
    };
}

isosession::session! {
    mod rows {
        use isosession::Result;

        role writer = rec X { reader!Row . rec Y { reader!Cell(i32) . Y + reader!RowEnd . X } + reader!Done . end };
        role reader = rec X { writer?Row . rec Y { writer?Cell(i32) . Y + writer?RowEnd . X } + writer?Done . end };

        async fn writer(rows: &[&[i32]]) -> Result<usize> {
            let mut cut = 0;
            'rows: for row in rows {
                reader.send(Row).await?;
                for &cell in *row {
                    if cell == 0 {
                        continue;
                    }
                    if cell < 0 {
                        cut += 1;
                        reader.send(RowEnd).await?;
                        if cell == -1 { continue 'rows } else { break 'rows }
                    }
                    debug_assert!(cell > 0);
                    reader.send(Cell(cell)).await?;
                }
                reader.send(RowEnd).await?;
            }
            reader.send(Done).await?;
            Ok(cut)
        }

        async fn reader() -> Result<Vec<i32>> {
            let mut sums = Vec::new();
            loop {
                let Row = writer.recv().await? else { return Ok(sums) };
                let mut sum = 0;
                sums.push(loop {
                    match writer.recv().await? {
                        Cell(cell) => sum += cell,
                        _ => break sum,
                    }
                });
            }
        }
    }
}

#[test]
fn labelled_jumps_and_loops_that_yield_a_value() {
    let table: &[&[i32]] = &[&[1, 0, 2], &[3, -1, 9], &[], &[4, -2, 9], &[9]];
    assert_eq!(run_pair!(rows: writer(table), reader()), (2, vec![3, 3, 0, 4]));
}

#[derive(Debug, PartialEq)]
pub struct Point {
    x: i32,
    y: i32,
}

isosession::session! {
    mod patterns {
        use isosession::Result;
        use super::Point;

        role source = rec X {
              sink!At(Point) . X + sink!Maybe(Option<u8>, bool) . X + sink!Low(u8) . X + sink!High(u8) . X
            + sink!Stop . end
        };
        role sink = rec X {
              source?At(Point) . X + source?Maybe(Option<u8>, bool) . X + source?Low(u8) . X + source?High(u8) . X
            + source?Stop . end
        };

        async fn source() -> Result<()> {
            sink.send(At(Point { x: 1, y: 2 })).await?;
            for (value, flag) in [(Some(5), true), (Some(6), false), (None, true)] {
                sink.send(Maybe(value, flag)).await?;
            }
            sink.send(Low(1)).await?;
            sink.send(High(200)).await?;
            sink.send(High(2)).await?;
            sink.send(Stop).await
        }

        async fn sink() -> Result<Vec<String>> {
            let mut seen = Vec::new();
            loop {
                seen.push(match source.recv().await? {
                    At(Point { x, y }) => format!("at {x},{y}"),
                    Maybe(Some(value), true) => format!("sure {value}"),
                    Maybe(Some(value), false) => format!("unsure {value}"),
                    Maybe(None, ..) => "none".into(),
                    High(big) if big > 100 => "big".into(),
                    Low(n) | High(n) => format!("small {n}"),
                    _ => return Ok(seen),
                });
            }
        }
    }
}

#[test]
fn guards_alternatives_and_nested_patterns() {
    let seen = run_pair!(patterns: source(), sink()).1;
    assert_eq!(seen, ["at 1,2", "sure 5", "unsure 6", "none", "small 1", "big", "small 2"]);
}

isosession::session! {
    mod expressions {
        use anyhow::{Context, Result, anyhow, ensure};

        role asker = rec X { oracle!Ask(u32) . oracle?Answer(u32) . X + oracle!Stop . end };
        role oracle = rec X { asker?Ask(u32) . asker!Answer(u32) . X + asker?Stop . end };

        async fn asker(skip: bool) -> Result<[u32; 2]> {
            oracle.send(Ask(1)).await.context("first question")?;
            oracle.send(Ask({
                let Answer(n) = oracle.recv().await.map_err(|error| anyhow!("{error}"))?;
                n + 1
            })).await.expect("the oracle is there");
            let first = 10 * match oracle.recv().await.with_context(|| "second answer")? { Answer(n) => n };
            let odd = !skip && {
                oracle.send(Ask(5)).await?;
                let Answer(n) = oracle.recv().await.expect("an answer");
                n % 2 == 1
            };
            let second = 'asking: {
                if skip || odd {
                    break 'asking 0;
                }
                oracle.send(Ask(7)).await?;
                if let Answer(n) = oracle.recv().await? && n > 3 { n } else { 1 }
            };
            ensure!(first > 0);
            oracle.send(Stop).await?;
            Ok([first, second])
        }

        async fn oracle() -> Result<u32> {
            let mut asked = 0;
            while let Ok(Ask(n)) = asker.recv().await {
                asked += 1;
                if asker.send(Answer(2 * n)).await.is_err() {
                    break;
                }
            }
            Ok(asked)
        }
    }
}

#[test]
fn messages_within_larger_expressions() {
    assert_eq!(run_pair!(expressions: asker(false), oracle()), ([60, 14], 4));
    assert_eq!(run_pair!(expressions: asker(true), oracle()), ([60, 0], 2));
}

#[derive(Debug, PartialEq)]
pub enum CustomError {
    Session(isosession::Error),
    Empty,
}

impl From<isosession::Error> for CustomError {
    fn from(error: isosession::Error) -> Self {
        Self::Session(error)
    }
}

isosession::session! {
    mod signatures {
        use super::{Display, CustomError};

        role teller = hearer!Word(String) . end;
        role hearer = teller?Word(String) . end;

        fn teller<'a, T>(words: &'a mut [T], std::ops::Range { start, .. }: std::ops::Range<usize>) -> Result<&'a mut T, CustomError>
        where
            T: Display,
        {
            let Some(word) = words.get_mut(start) else { return Err(CustomError::Empty) };
            hearer.send(Word(word.to_string()))?;
            Ok(word)
        }

        fn hearer() -> Result<impl Display, CustomError> {
            let Word(word) = teller.recv()?;
            let boxed = || -> Box<dyn Display> { Box::new(word) };
            Ok(boxed().to_string())
        }
    }
}

#[test]
fn generic_and_borrowed_parameters_and_custom_errors() {
    let mut words = [1, 2];
    let (word, heard) =
        signatures::run_blocking(|e| signatures::teller(e, &mut words, 1..2), signatures::hearer).unwrap();
    *word += 1;
    assert_eq!((words, heard.to_string()), ([1, 3], "2".into()));
    let refused =
        signatures::run_blocking(|e| signatures::teller(e, &mut words, 2..2).map(drop), signatures::hearer);
    assert_eq!(refused.err(), Some(CustomError::Empty));
}

isosession::session! {
    mod neighbours {
        use std::error::Error;
        use tokio::sync::mpsc;

        role pump = rec X { tank!Drop(u8) . X + tank!Dry . end };
        role tank = rec X { pump?Drop(u8) . X + pump?Dry . end };

        async fn pump(mut inlet: mpsc::Receiver<u8>) -> Result<Box<dyn Fn() -> u8>, Box<dyn Error>> {
            // This loop passes no message, so a `break` inside a macro call is allowed.
            loop {
                tokio::select! {
                    biased;
                    tank = inlet.recv() => if tank == Some(0) { break },
                    () = std::future::pending() => {}
                }
            }
            loop {
                let next = tokio::select! {
                    next = inlet.recv() => next,
                    () = std::future::pending() => None,
                };
                let Some(next) = next else { break };
                if next == 99 {
                    return Err(Box::new(std::fmt::Error));
                }
                tank.send(Drop(next)).await?;
            }
            tank.send(Dry).await?;
            Ok(Box::new(|| 8))
        }

        async fn tank(outlet: mpsc::Sender<u8>) -> Result<(), Box<dyn Error>> {
            while let Drop(drop) = pump.recv().await? {
                let pump = &outlet;
                pump.send(drop).await?;
            }
            Ok(())
        }
    }
}

#[tokio::test]
async fn other_futures_and_shadowed_peers() {
    let ((feed, inlet), (outlet, mut drain)) = (tokio::sync::mpsc::channel(8), tokio::sync::mpsc::channel(8));
    [7, 0, 1, 2].into_iter().for_each(|drop| feed.try_send(drop).unwrap());
    drop(feed);
    let (eight, ()) =
        neighbours::run(|e| neighbours::pump(e, inlet), |e| neighbours::tank(e, outlet)).await.unwrap();
    assert_eq!(
        (eight(), drain.recv().await, drain.recv().await, drain.recv().await),
        (8, Some(1), Some(2), None)
    );
}

macro_rules! thirty_ifs {
    ($($bit:literal)*) => {
        isosession::session! {
            mod flags {
                role setter = rec X { counter!Bit . X + counter!Done . end };
                role counter = rec X { setter?Bit . X + setter?Done . end };

                async fn setter(mask: u32) -> isosession::Result<()> {
                    $(if mask & (1 << $bit) != 0 { counter.send(Bit).await?; })*
                    counter.send(Done).await
                }

                async fn counter() -> isosession::Result<u32> {
                    let mut count = 0;
                    while let Bit = setter.recv().await? {
                        count += 1;
                    }
                    Ok(count)
                }
            }
        }
    };
}

thirty_ifs!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30);

#[test]
fn thirty_conditionals_in_a_row() {
    assert_eq!(run_pair!(flags: setter(0x0F0F_0F0F), counter()).1, 15);
}

#[test]
fn an_await_keeps_its_temporaries_its_inference_and_its_being_send() {
    #[isosession::protocol]
    mod awaiting {
        use std::future::ready;
        use std::rc::Rc;

        roles! { role alone; }

        async fn shared() -> Rc<u8> {
            Rc::new(1)
        }

        async fn first(text: &str) -> &str {
            &text[..1]
        }

        async fn never() -> ! {
            panic!("this is not called")
        }

        async fn alone(is_stuck: bool) -> isosession::Result<u8> {
            let inferred: u8 = ready(Default::default()).await;
            let from_temporary = first(&String::from("ab")).await.len() as u8;
            let not_held = ready(Rc::into_inner(shared().await)).await.unwrap();
            let coerced: Box<dyn Fn() -> u8 + Send> = ready(Box::new(|| 4)).await;
            let (beside_a_block, _) = (first(&String::from("ab")).await.len(), async {
                ready(()).await;
            });
            assert_eq!(beside_a_block, 1);
            let two = if is_stuck { never().await } else { 2 };
            Ok(inferred + from_temporary + not_held + coerced() + two)
        }
    }

    let body: futures::future::BoxFuture<'_, _> = Box::pin(awaiting::alone(awaiting::open().alone, false));
    assert_eq!(futures::executor::block_on(body), Ok(8));
}
