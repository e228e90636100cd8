//! Six programs, each written with tokio's channels and as a session. Both versions must pass the same assertions.

mod with_tokio {
    pub mod actor;
    pub mod gui;
    pub mod heartbeat;
    pub mod pipeline;
    pub mod pool;
    pub mod retry;

    include!("assertions.rs");
}

mod with_isosession {
    pub mod actor;
    pub mod gui;
    pub mod heartbeat;
    pub mod pipeline;
    pub mod pool;
    pub mod retry;

    include!("assertions.rs");
}

#[test]
fn the_guide_gives_the_length_of_each_version() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/tokio_comparison");
    let guide = include_str!("../../../docs/guide.md");
    let programs: [&[&str]; 6] = [
        &["actor.rs"],
        &["pool.rs"],
        &["heartbeat.rs"],
        &["pipeline/mod.rs", "pipeline/dedup.rs", "pipeline/batch.rs"],
        &["retry.rs"],
        &["gui.rs"],
    ];
    for files in programs {
        let [plain, ported] = ["with_tokio", "with_isosession"].map(|version| {
            let read = |file| std::fs::read_to_string(folder.join(version).join(file)).unwrap();
            let lines: usize = files.iter().map(|file| read(file).lines().count()).sum();
            let link = format!("[{lines}](../tests/tests/tokio_comparison/{version}/{})", files[0]);
            assert!(guide.contains(&link), "the guide lacks {link}");
            lines
        });
        assert!(ported <= plain, "{} has {ported} lines, and its twin {plain}", files[0]);
    }
}
