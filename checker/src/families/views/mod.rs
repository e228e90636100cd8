//! Every size at once.

use crate::machine::{StateId, System};
use crate::names::Role;
use crate::search::{Meeting, Options};

/// What the views make of a session.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    /// Why the session may fail. With none, it is safe and live at every size.
    pub doubt: Option<Doubt>,
    /// Each pair of different sorts that may meet, in the session's own roles. Complete if there is no doubt.
    pub meetings: Vec<Meeting>,
    /// How many views there were.
    pub views: usize,
}

/// Why the views do not prove a session. It is `Copy` because it goes into a `CheckError`, so it holds no text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Doubt {
    /// Whether `safe` was proved all the same, so that only `live` is in doubt.
    pub is_safe: bool,
    /// The role or family to point at, and its state.
    pub at: Option<(Role, StateId)>,
}

impl Doubt {
    /// A clause that follows "could not be proved: ", such as "`boss` may wait for ever for `worker`".
    pub fn why(&self, _system: &System) -> String {
        "no view was explored".into()
    }
}

/// Tries to prove a session safe and live at every size, with `bound = 0`. A limit that is reached is a doubt.
pub(crate) fn prove(_system: &System, _options: &Options) -> Outcome {
    let doubt = Doubt { is_safe: false, at: None };
    Outcome { doubt: Some(doubt), meetings: Vec::new(), views: 0 }
}
