//! External bodies, generics and helper methods, with lints set to `forbid`, so that generated code cannot `allow`
//! them.

#![forbid(dead_code, unused, unreachable_code, nonstandard_style, private_interfaces, private_bounds)]
#![forbid(rust_2018_idioms, let_underscore, trivial_casts, unused_qualifications)]
#![forbid(clippy::all, clippy::pedantic)]

use renamed::Result;

use super::races::block_on;

/// Items go from a source to a sink, in batches.
#[renamed::protocol]
pub mod batches {
    use renamed::Result;

    roles! {
        generic T: Clone;
        role source = rec X { packer!Item(T) . X + end };
        role packer = rec X { source?Item(T) . (sink!Batch(Vec<T>) . X + event . X) + closed(source) . end };
        role sink;
    }

    struct Shelf<T>(Vec<T>);

    #[role(sink)]
    impl<T> Shelf<T> {
        fn new() -> Self {
            Self(Vec::new())
        }

        async fn fill(&mut self) -> Result<()> {
            while let Some(Batch(batch)) = packer.next().await? {
                self.0.extend(batch);
            }
            Ok(())
        }
    }

    /// Returns every item received.
    async fn sink() -> Result<Vec<T>> {
        let mut shelf = Shelf::new();
        shelf.fill().await?;
        Ok(shelf.0)
    }
}

#[renamed::role(batches::source)]
async fn repeat(item: T, count: u8) -> Result<()> {
    for _ in 0..count {
        packer.send(Item(item.clone())).await?;
    }
    Ok(())
}

#[renamed::role(batches::packer)]
mod pairs {
    use renamed::Result;

    async fn packer() -> Result<()> {
        let mut held = Vec::new();
        while let Some(Item(item)) = source.next().await? {
            held.push(item);
            if held.len() == 2 {
                ship(std::mem::take(&mut held)).await?;
            }
        }
        Ok(())
    }

    #[role(packer)]
    async fn ship(batch: Vec<T>) -> Result<()> {
        sink.send(Batch(batch)).await
    }
}

/// Runs the session of this module, so that its bodies are not dead code.
///
/// # Errors
///
/// If the session fails.
pub fn run_external() -> Result<Vec<char>> {
    Ok(block_on(batches::run(|e| repeat(e, 'x', 5), pairs::packer, batches::sink))?.2)
}

#[test]
fn external_bodies_run_where_every_lint_is_forbidden() {
    assert_eq!(run_external(), Ok(vec!['x'; 4]));
}
