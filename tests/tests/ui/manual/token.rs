#[isosession::protocol]
mod startup {
    use std::time::Duration;
    use isosession::Result;

    roles! { token done; role loader; role spinner; }

    async fn loader(files: Vec<String>) -> Result<()> {
        if files.is_empty() {
            return Ok(());
        }
        println!("loading {files:?}");
        done.cancel();
        Ok(())
    }

    async fn spinner() -> Result<()> {
        while !done.is_cancelled() {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        Ok(())
    }
}

fn main() {}
