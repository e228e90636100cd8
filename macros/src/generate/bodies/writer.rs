//! The [`Writer`], which holds the state for generating one function. The files in `nodes` and `select` add its methods.

use isosession_checker::process::Prospect;
use proc_macro2::{Ident, TokenStream};
use syn::Type;

use super::replacements::Replacements;
use crate::check::Checked;
use crate::generate::plan::Plan;
use crate::lower::Site;
use crate::lower::graph::FnFacts;
use crate::lower::tree::HiddenJumps;
use crate::resolve::FnId;

/// What the functions of a session share.
pub struct SessionContext<'a> {
    pub plan: &'a Plan<'a>,
    pub checked: &'a Checked,
    pub sites: &'a [Site],
    /// By talker.
    pub helper_signatures: Vec<HelperSignature>,
}

/// What is known of the function being written.
pub struct FnContext<'a> {
    pub is_async: bool,
    pub tracks_caller: bool,
    pub output: &'a Type,
    /// A type with the same error, in which rustc has nothing else to infer.
    pub errors: &'a Type,
    pub id: FnId,
    pub facts: &'a FnFacts,
    /// What follows a return from it: an expression for the runtime's `Afterwards`.
    pub afterwards: Option<TokenStream>,
}

pub struct Writer<'a> {
    pub session: &'a SessionContext<'a>,
    pub function: &'a FnContext<'a>,
    pub hidden_jumps: Vec<HiddenJumps>,
    pub keeps_errors: bool,
    /// What the gaps that control must have passed have already acted on.
    pub known: Prospect,
    pub replacements: Replacements,
}

/// How a helper gets the endpoint. A plain reference would stop the elision of a lifetime in its result.
#[derive(Clone, Copy)]
pub enum EndpointPassing {
    /// A reference, behind a type parameter.
    Borrow,
    /// An `impl Trait` in the result would capture that parameter, so this has none. It costs a little more.
    Loan,
}

/// What a call must know of a helper.
pub struct HelperSignature {
    pub endpoint_passing: EndpointPassing,
    /// For a method: a type that no other takes, so that rustc confirms which one a call is of.
    pub mark: Option<TokenStream>,
    /// The name that it has in place of the user's.
    pub alias: Option<Ident>,
    /// The session's type parameters that it takes without declaring them, and how many it does declare.
    pub implied: Vec<Ident>,
    pub declared: usize,
}
