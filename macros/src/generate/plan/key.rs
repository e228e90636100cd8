//! The number that tells one session's module from every other in a program.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicUsize, Ordering};

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};

use crate::source_map::cite;

#[derive(Clone, Copy, Default, Hash)]
pub struct SessionKey(pub u64);

impl SessionKey {
    /// The key of the session whose module is called `name`.
    pub fn new(name: &Ident) -> Self {
        /// Counts the sessions expanded so far, since a user's macro may expand to the same session twice.
        static SESSIONS: AtomicUsize = AtomicUsize::new(0);

        let target = ["CARGO_CRATE_NAME", "CARGO_BIN_NAME", "CARGO_PKG_VERSION"].map(std::env::var_os);
        Self(hash((name, cite(name.span()), target, SESSIONS.fetch_add(1, Ordering::Relaxed))))
    }
}

impl ToTokens for SessionKey {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Self(key) = self;
        tokens.extend(quote!(__rt::SessionKey(#key)));
    }
}

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
