//! Double buffering: two buffers circulate, so that the source can fill one while the kernel and the sink work on the
//! other.
//!
//! The kernel sends the second empty buffer while the source is sending back the first. By default the check assumes
//! that a send waits for its receiver, and so reports a deadlock. `bound = 1` lets it rely on room for one queued
//! message.

#[isosession::protocol(bound = 1)]
mod buffering {
    use isosession::Result;

    roles! {
        role source;
        role kernel;
        role sink;
        message Empty(Vec<u8>);
        message Full(Vec<u8>);
    }

    async fn source(mut input: &[u8]) -> Result<()> {
        loop {
            let Empty(mut buffer) = kernel.recv().await?;
            let chunk;
            (chunk, input) = input.split_at(input.len().min(buffer.capacity()));
            if chunk.is_empty() {
                kernel.send(Exhausted).await?;
                let Empty(_spare) = kernel.recv().await?;
                return Ok(());
            }
            buffer.clear();
            buffer.extend_from_slice(chunk);
            kernel.send(Full(buffer)).await?;
        }
    }

    async fn kernel(size: usize) -> Result<()> {
        source.send(Empty(Vec::with_capacity(size))).await?;
        source.send(Empty(Vec::with_capacity(size))).await?;
        while let Full(mut buffer) = source.recv().await? {
            buffer.make_ascii_uppercase();
            sink.send(Full(buffer)).await?;
            let Empty(buffer) = sink.recv().await?;
            source.send(Empty(buffer)).await?;
        }
        Ok(())
    }

    async fn sink() -> Result<Vec<u8>> {
        let mut output = Vec::new();
        while let Some(Full(buffer)) = kernel.next().await? {
            output.extend_from_slice(&buffer);
            kernel.send(Empty(buffer)).await?;
        }
        Ok(output)
    }
}

async fn shout(text: &str) -> isosession::Result<String> {
    let session = buffering::run(
        |e| buffering::source(e, text.as_bytes()),
        |e| buffering::kernel(e, 8),
        buffering::sink,
    );
    Ok(String::from_utf8_lossy(&session.await?.2).into_owned())
}

#[tokio::main]
async fn main() -> isosession::Result<()> {
    println!("{}", shout("two buffers go round and round").await?);
    Ok(())
}

#[tokio::test]
async fn every_byte_comes_through_in_order() {
    assert_eq!(shout("two buffers go round and round").await.unwrap(), "TWO BUFFERS GO ROUND AND ROUND");
    assert_eq!(shout("").await.unwrap(), "");
}
