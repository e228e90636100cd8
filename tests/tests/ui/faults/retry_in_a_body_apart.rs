#![deny(warnings)]

use isosession::Result;

#[isosession::protocol]
mod demo {
    roles! {
        role source = rec X { sink!!Item . X + event . X + end };
        role sink = rec X { source?Item . X + closed(source) . end };
    }
}

#[isosession::role(demo::source)]
async fn retries(items: u32) -> Result<()> {
    for _ in 0..items {
        while !sink.try_send(Item)? {
            tokio::task::yield_now().await;
        }
    }
    Ok(())
}

fn main() {}
