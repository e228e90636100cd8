//! Sessions with type parameters, which `generic` lines declare.

use std::fmt::Debug;

pub trait Weighed {
    fn weight(&self) -> usize;
}

impl Weighed for String {
    fn weight(&self) -> usize {
        self.len()
    }
}

#[isosession::protocol]
mod scales {
    use isosession::Result;

    roles! {
        generic T: Clone + super::Weighed;
        generic E: Iterator<Item: Send> + Default;
        role source;
        role sink = Open;
        state Open = source?Item(T) . Open + source?Items(std::vec::Vec<T>) . Open + closed(source) . end;
        message Items(Vec<T>);
        message Unused(Option<E::Item>);
    }

    fn source(items: Vec<T>) -> Result<()> {
        for item in &items {
            offer::<u8>(item.clone())?;
        }
        sink.send(Items(items))
    }

    #[role(source)]
    fn offer<Unit: Default>(item: T) -> Result<Unit> {
        sink.send(Item(item))?;
        Ok(Unit::default())
    }
}

fn weigh<T: Clone + Weighed + Send, E: Iterator<Item: Send> + Default + Send>(
    mut at: scales::sink::Start<T, E>,
) -> isosession::Result<usize> {
    use scales::sink::OpenBranch::{Closed, Item, Items};
    let mut total = 0;
    loop {
        match at.recv().wait()? {
            Item(item, next) => (at, total) = (next, total + item.weight()),
            Items(items, next) => (at, total) = (next, total + 100 * items.len()),
            Closed(_) => return Ok(total),
        }
    }
}

#[test]
fn bodies_helpers_and_typed_endpoints_take_the_parameters() {
    let items = vec!["ab".to_owned(), "cde".to_owned()];
    let outcome = scales::run_blocking(|e| scales::source(e, items), weigh::<_, std::iter::Empty<u8>>);
    assert_eq!(outcome, Ok(((), 205)));
}

#[isosession::protocol]
mod cell {
    use isosession::Result;

    roles! { generic T: Clone; role owner; role user[..]; message Set(T); message Value(T); }

    async fn owner(mut value: T) -> Result<T> {
        while let Some(request) = user.next().await? {
            match request {
                (_, Set(new)) => value = new,
                (from, Get) => from.send(Value(value.clone())).await?,
            }
        }
        Ok(value)
    }

    impl user::Handle {
        pub async fn set(&self, value: T) -> Result<()> {
            owner.send(Set(value)).await
        }
    }

    impl<T> user::Handle<T> {
        pub async fn get(&self) -> Result<T> {
            owner.send(Get).await?;
            let Value(value) = owner.recv().await?;
            Ok(value)
        }
    }
}

async fn swap<T: Clone + Debug + PartialEq + Send + 'static>(first: T, second: T) {
    let cell::Endpoints { owner, user } = cell::open::<T>();
    let owner = tokio::spawn(cell::owner(owner, first.clone()));
    assert_eq!(user.get().await, Ok(first));
    assert_eq!(user.set(second.clone()).await, Ok(()));
    drop(user);
    assert_eq!(owner.await.unwrap(), Ok(second));
}

#[tokio::test]
async fn one_actor_holds_any_type() {
    swap(1u8, 2).await;
    swap([3u64; 40], [4; 40]).await;
    swap(Box::new("a".to_owned()), Box::default()).await;
}
