//! Map-reduce on tokio tasks, with a mapper for each core: `cargo run --example word_count -- README.md docs/*.md`.
//!
//! If a file cannot be read, its mapper returns an error. That aborts the session, so the other tasks stop too.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

type Counts = HashMap<String, usize>;

async fn count_words(path: &Path) -> Result<Counts> {
    let text =
        tokio::fs::read_to_string(path).await.with_context(|| format!("cannot read {}", path.display()))?;
    let mut counts = Counts::new();
    for word in text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()) {
        *counts.entry(word.to_lowercase()).or_default() += 1;
    }
    Ok(counts)
}

#[isosession::protocol]
mod words {
    use super::{Counts, PathBuf, Result, count_words};

    roles! {
        role splitter;
        // A family of identical roles, whose number is chosen when the session starts.
        role mapper[n];
        role reducer;
        message File(PathBuf);
        message Partial(Counts);
    }

    async fn splitter(files: Vec<PathBuf>) -> Result<()> {
        for (number, file) in files.into_iter().enumerate() {
            mapper[number % mapper.len()].send(File(file)).await?;
        }
        Ok(())
    }

    async fn mapper() -> Result<()> {
        while let Some(File(path)) = splitter.next().await? {
            reducer.send(Partial(count_words(&path).await?)).await?;
        }
        Ok(())
    }

    async fn reducer() -> Result<Counts> {
        let mut total = Counts::new();
        // `next()` takes a message from any mapper, and gives `None` once all of them have returned.
        while let Some((_, Partial(counts))) = mapper.next().await? {
            for (word, count) in counts {
                *total.entry(word).or_default() += count;
            }
        }
        Ok(total)
    }
}

/// The words of all the files with their counts, most common first.
async fn rank(files: Vec<PathBuf>) -> Result<Vec<(String, usize)>> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let (_, _, total) =
        words::spawn(|e| words::splitter(e, files), (cores, words::mapper), words::reducer).await?;
    let mut ranked: Vec<_> = total.into_iter().collect();
    ranked.sort_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    Ok(ranked)
}

#[tokio::main]
async fn main() -> Result<()> {
    let files: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let own = || vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("word_count.rs")];
    for (word, count) in rank(if files.is_empty() { own() } else { files }).await?.iter().take(10) {
        println!("{count:>6} {word}");
    }
    Ok(())
}

#[tokio::test]
async fn words_are_counted_across_files() -> Result<()> {
    let folder = std::env::temp_dir().join(format!("isosession-words-{}", std::process::id()));
    std::fs::create_dir_all(&folder)?;
    let mut files = Vec::new();
    for (name, text) in [("a", "To be, or not to be"), ("b", "to do"), ("c", "Do")] {
        files.push(folder.join(name));
        std::fs::write(folder.join(name), text)?;
    }
    let (ranked, failed) = (rank(files).await?, rank(vec![folder.join("a"), folder.join("absent")]).await);
    std::fs::remove_dir_all(folder)?;
    assert_eq!(ranked[..3], [("to".into(), 3), ("be".into(), 2), ("do".into(), 2)]);
    assert!(failed.unwrap_err().to_string().starts_with("cannot read"));
    Ok(())
}
