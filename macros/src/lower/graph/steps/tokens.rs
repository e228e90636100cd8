//! Adds the uses of tokens to a function's flow graph.

use isosession_checker::process::Wait;

use crate::lower::graph::annotations::Annotation;
use crate::lower::graph::builder::GraphBuilder;
use crate::lower::tree::{TokenCall, TokenUse};

impl GraphBuilder<'_> {
    pub fn token_call(&mut self, &TokenCall { token, ref usage, origin, .. }: &TokenCall) {
        if matches!(usage, TokenUse::Cancel | TokenUse::Wait(_)) {
            self.log.operations.push((self.at, origin));
        }
        match usage {
            TokenUse::Cancel => {
                self.at = self.paths.step(self.at, |process, at| process.cancel(at, token, origin));
            }
            TokenUse::Wait(None) => {
                let (mut wait, after) = (Wait::default(), self.paths.after_operation(None));
                self.annotate(self.at, Annotation::Progress);
                wait.cancelled(token, after, origin);
                self.paths.wait(self.at, wait, origin);
                self.at = after;
            }
            TokenUse::Wait(Some(limit)) => {
                self.at = self.timed_wait(limit, origin, |wait, set| wait.cancelled(token, set, origin));
            }
            TokenUse::Test => {
                self.annotate(self.at, Annotation::Query);
                self.at = self.wait_for_either(origin, |wait, [set, unset]| {
                    wait.cancelled(token, set, origin);
                    wait.not_cancelled(token, unset, origin);
                });
            }
            TokenUse::Read => self.annotate(self.at, Annotation::Query),
            TokenUse::Watch => {}
        }
    }
}
