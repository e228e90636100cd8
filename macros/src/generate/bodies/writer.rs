//! The [`Writer`], which holds the state for generating one function. The files in `nodes` and `select` add its
//! methods.

use isosession_checker::process::Remainder;
use proc_macro2::{Ident, TokenStream};
use syn::Type;

use super::replacements::Replacements;
use crate::check::Checked;
use crate::generate::plan::Plan;
use crate::lower::Site;
use crate::lower::graph::FnFacts;
use crate::lower::tree::{FlagId, HiddenJumps};
use crate::resolve::FnId;

/// The data that is shared while generating all the bodies and helpers of one session.
pub struct SessionContext<'a> {
    pub plan: &'a Plan<'a>,
    pub checked: &'a Checked,
    pub sites: &'a [Site],
    /// The generated signature of each function, for calls of it as a helper. Indexed by [`FnId`].
    pub helper_signatures: Vec<HelperSignature>,
}

/// The facts about the function that is being generated.
pub struct FnContext<'a> {
    pub is_async: bool,
    pub tracks_caller: bool,
    /// Whether the user's function returns a `Result`. If not, its value is wrapped in `Ok` while its block runs.
    pub can_fail: bool,
    /// The `Result` that the function's block gives.
    pub output: &'a Type,
    /// The return type with any `impl Trait` in its `Ok` type replaced by `()`, for code that needs only the error
    /// type.
    pub errors: &'a Type,
    pub id: FnId,
    pub facts: &'a FnFacts,
    /// An expression for the runtime's `Afterwards`, which says whether the role ends, aborts or goes on once this
    /// function returns. `None` if the peers must not be told of the role's end before it returns.
    pub afterwards: Option<TokenStream>,
}

pub struct Writer<'a> {
    pub session: &'a SessionContext<'a>,
    pub function: &'a FnContext<'a>,
    pub hidden_jumps: Vec<HiddenJumps>,
    /// The flags whose values the check has relied on.
    pub flags: Vec<FlagId>,
    pub keeps_errors: bool,
    /// What the peers have been told about the rest of this role, on every path to the code being generated: that it
    /// will only return, or only abort. `Communicates` if they have been told nothing.
    pub known: Remainder,
    pub replacements: Replacements,
}

/// How a helper receives the role's endpoint. A plain `&mut` parameter would break lifetime elision in the helper's
/// return type.
#[derive(Clone, Copy)]
pub enum EndpointPassing {
    /// The endpoint is passed as a reference, hidden behind an `impl BorrowMut`.
    Borrow,
    /// The endpoint is passed as the runtime's `Loan`, which costs a little more. This is for a helper that returns an
    /// `impl Trait`, which would capture the type of an `impl BorrowMut` parameter.
    Loan,
}

/// What generating a call of a helper needs to know about the helper's generated signature.
pub struct HelperSignature {
    pub endpoint_passing: EndpointPassing,
    /// If the helper is a method: a marker type, unique to that method, in the type of its hidden endpoint parameter. A
    /// call then compiles only if it resolves to the method that the check assumed.
    pub mark: Option<TokenStream>,
    /// If this helper was generated to hold the code of a handle's method: its name, which is the method's with `__` in
    /// front.
    pub alias: Option<Ident>,
    /// The session's type parameters that are added to the helper because the user did not declare them on it.
    /// `declared` counts the type and const parameters that the user did declare.
    pub implied: Vec<Ident>,
    pub declared: usize,
}
