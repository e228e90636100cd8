//! Child processes, for tests that kill or freeze a peer or a broker.

use std::process::{Child, Command};

use super::setup::MeshSetup;

/// A child process that does not outlive its test.
pub struct Process(pub Child);

impl Process {
    /// Starts the `source` program, in the session `feed`, `closing_feed` or `leaving_feed`.
    pub fn source(program: &str, session: &str, setup: &impl MeshSetup, items: u32, bytes: usize) -> Self {
        let amounts = [items.to_string(), bytes.to_string()];
        Self(Command::new(program).arg(session).args(setup.source_args()).args(amounts).spawn().unwrap())
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}
