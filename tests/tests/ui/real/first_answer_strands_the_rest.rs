// Every mirror is asked, and only the first answer is read.

#[isosession::protocol]
mod racing {
    use isosession::Result;

    roles! { role fetcher; role mirror[n]; message Page(u32); }

    async fn fetcher() -> Result<u32> {
        for m in mirror {
            m.send(Fetch).await?;
        }
        let (_, Page(page)) = mirror.recv().await?;
        Ok(page)
    }

    async fn mirror() -> Result<()> {
        let Fetch = fetcher.recv().await?;
        fetcher.send(Page(7)).await
    }
}

fn main() {}
