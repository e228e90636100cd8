//! The methods that a body may call on a token.

use proc_macro2::Ident;

use crate::syntax::unraw;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TokenMethod {
    Cancel,
    Cancelled,
    IsCancelled,
    Watch,
}

impl TokenMethod {
    pub const ALL: [(Self, &str); 4] = [
        (Self::Cancel, "cancel"),
        (Self::Cancelled, "cancelled"),
        (Self::IsCancelled, "is_cancelled"),
        (Self::Watch, "watch"),
    ];

    pub fn named(name: &Ident) -> Option<Self> {
        let name = unraw(name);
        Self::ALL.into_iter().find(|method| method.1 == name).map(|method| method.0)
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// Whether the method neither sets the token nor waits for it, so that the check need not see the call.
    pub fn only_reads(self) -> bool {
        matches!(self, Self::IsCancelled | Self::Watch)
    }
}
