//! `defer` in each kind of body, and with each shape of payload.

use futures::executor::block_on;
use isosession::Result;

/// A generic session that keeps its replies in a map, and defers in a helper.
#[isosession::protocol]
mod cache {
    use std::collections::HashMap;

    use isosession::{Reply, Result};

    roles! {
        generic V: Clone;
        role store;
        role client[..];
        message Get(u8);
        message Put(u8, V);
        message Entry(u8, V);
    }

    #[derive(Default)]
    struct Waiting<V>(HashMap<u8, Vec<Reply<(u8, V)>>>);

    #[role(store)]
    impl<V> Waiting<V> {
        fn defer(&mut self, key: u8, from: client) -> Result<()> {
            self.0.entry(key).or_default().push(from.defer(Entry));
            Ok(())
        }
    }

    async fn store() -> Result<()> {
        let (mut known, mut waiting) = (HashMap::<u8, V>::new(), Waiting(HashMap::new()));
        while let Some(request) = client.next().await? {
            match request {
                (from, Get(key)) => match known.get(&key).cloned() {
                    Some(value) => from.send(Entry(key, value)).await?,
                    None => waiting.defer(key, from)?,
                },
                (_, Put(key, value)) => {
                    for reply in waiting.0.remove(&key).unwrap_or_default() {
                        reply.send((key, value.clone()));
                    }
                    known.insert(key, value);
                }
            }
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn get(&self, key: u8) -> Result<(u8, V)> {
            store.send(Get(key)).await?;
            let Entry(key, value) = store.recv().await?;
            Ok((key, value))
        }

        pub async fn put(&self, key: u8, value: V) -> Result<()> {
            store.send(Put(key, value)).await
        }

        pub async fn both(&self) -> Result<[(u8, V); 2]> {
            Ok([self.get(1).await?, self.get(2).await?])
        }

        pub async fn copy(&self, from: u8, to: u8) -> Result<()> {
            self.put(to, self.get(from).await?.1).await
        }

        pub async fn all(&self, keys: std::ops::Range<u8>) -> Result<Vec<V>> {
            let mut values = Vec::new();
            for key in keys {
                values.push(self.get(key).await?.1);
            }
            Ok(values)
        }
    }
}

#[test]
fn a_generic_helper_defers_a_payload_of_several_parts() {
    let calls = async |handle: cache::client::Handle<&'static str>| {
        Ok(futures::try_join!(handle.both(), handle.put(2, "two"), handle.put(1, "one"))?.0)
    };
    assert_eq!(block_on(cache::run(cache::store, calls)), Ok(((), [(1, "one"), (2, "two")])));
}

#[test]
fn a_method_that_goes_on_after_a_deferred_answer_makes_each_call_as_a_new_member() {
    let calls = async |handle: cache::client::Handle<char>| {
        Ok(futures::try_join!(handle.all(1..3), handle.copy(1, 2), handle.put(1, 'a'))?.0)
    };
    assert_eq!(block_on(cache::run(cache::store, calls)), Ok(((), vec!['a', 'a'])));
}

/// Blocking bodies, of which one passes each `Reply` to another in a payload.
#[isosession::protocol]
mod delegating {
    use isosession::{Reply, Result};

    roles! { role front; role worker[n]; role client[..]; message Ask(u64); message Job(u64, Reply<u64>); message Square(u64); }

    fn front() -> Result<()> {
        while let Some((from, Ask(number))) = client.next()? {
            worker[number as usize % worker.len()].send(Job(number, from.defer(Square)))?;
        }
        Ok(())
    }

    fn worker() -> Result<()> {
        while let Some(Job(number, reply)) = front.next()? {
            reply.send(number * number);
        }
        Ok(())
    }

    impl client::Handle {
        pub fn square(&self, number: u64) -> Result<u64> {
            front.send(Ask(number))?;
            let Square(square) = front.recv()?;
            Ok(square)
        }
    }
}

#[test]
fn a_reply_travels_in_a_payload() {
    let calls = |handle: delegating::client::Handle| {
        (1..=100).map(|number| handle.square(number)).sum::<Result<u64>>()
    };
    let (.., total) = delegating::run_blocking(delegating::front, (3, delegating::worker), calls).unwrap();
    assert_eq!(total, 338_350);
}

#[isosession::protocol]
mod written {
    roles! {
        role bell = rec X { c:guest?Wait . defer c!Ring . X + c:guest?Ask . defer c!Time(u8) . X + closed(guest) . end };
        role guest[..] = bell!Wait . bell?Ring . end + bell!Ask . bell?Time(u8) . end;
    }
}

#[isosession::role(written::bell)]
async fn ring_at_closing() -> Result<()> {
    let (mut rings, mut times) = (Vec::new(), Vec::new());
    while let Some(request) = guest.next().await? {
        match request {
            (from, Wait) => rings.push(from.defer(Ring)),
            (from, Ask) => times.push(from.defer(Time)),
        }
    }
    assert!(rings.into_iter().all(|reply| reply.send(())) && times.into_iter().all(|reply| reply.send(12)));
    Ok(())
}

#[tokio::test]
async fn an_external_body_answers_typed_endpoints() -> Result<()> {
    let written::Endpoints { bell, guest } = written::open();
    let (waiting, asking) = (guest.join().send_wait().await?, guest.join().send_ask().await?);
    drop(guest);
    ring_at_closing(bell).await?;
    let _end = waiting.recv_ring().await?;
    assert_eq!(asking.recv_time().await?.0, 12);
    Ok(())
}

/// `defer` is also a role, a state, a label and a method of the user's.
#[isosession::protocol]
mod own_names {
    use isosession::Result;

    roles! {
        role defer = rec X { c:client?defer . defer c!Later(u8) . X + closed(client) . defer };
        state defer = end;
        role client[..];
    }

    struct Scope(Vec<u8>);

    impl Scope {
        fn defer(&mut self, value: u8) {
            self.0.push(value);
        }
    }

    async fn defer() -> Result<Vec<u8>> {
        let (mut scope, value) = (Scope(Vec::new()), 5);
        while let Some((from, _)) = client.next().await? {
            scope.defer(value);
            from.defer(Later).send(value);
        }
        Ok(scope.0)
    }

    impl client::Handle {
        pub async fn defer(&self) -> Result<u8> {
            defer.send(defer).await?;
            let Later(value) = defer.recv().await?;
            Ok(value)
        }
    }
}

#[tokio::test]
async fn the_word_gives_way_to_the_users_own() {
    let calls = async |handle: own_names::client::Handle| handle.defer().await;
    assert_eq!(own_names::spawn(own_names::defer, calls).await, Ok((vec![5], 5)));
}
