//! The pipeline behind the macros: parse, resolve, lower, check and generate, each run once.
//!
//! Each stage goes on after a mistake, so that one build reports all independent errors.

use isosession_checker::{Role, System};
use proc_macro2::TokenStream;
use quote::quote;

use crate::check::{self, Subject};
use crate::errors::Errors;
use crate::{generate, lower, parse, resolve};

/// The most states that a session's roles may have in all. Each becomes a Rust type, and rustc needs most of a minute
/// and 4 GB for this many.
const MAX_STATES: usize = 1 << 15;

pub fn session(input: TokenStream) -> TokenStream {
    let mut tokens = input.into_iter();
    let runtime = tokens.next().map(TokenStream::from);
    expand(runtime, TokenStream::new(), tokens.collect())
}

pub fn protocol(options: TokenStream, module: TokenStream) -> TokenStream {
    expand(None, options, module)
}

fn expand(runtime: Option<TokenStream>, options: TokenStream, module: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let Some(mut session) = parse::session(runtime, options, module, &mut errors) else {
        return errors.into_tokens();
    };
    let mut system = check::compile(&mut session, &mut errors);
    let resolved = resolve::resolve(&mut session, &system, &mut errors);
    let mut bodies = lower::lower(resolved, &mut system.names, &mut session.source_map, &mut errors);
    let checked = check::check(&mut session, &system, &mut bodies, Subject::Session, &mut errors);
    // The items that trigger warnings go inside the session's module, so that an `#[allow]` on the module covers them.
    session.items.extend(errors.take_warnings());
    if let Err(error) = check_size(&session, &checked.system) {
        errors.push(error);
        return errors.into_tokens();
    }
    let mut output = generate::module(session, bodies, &checked, &mut errors);
    output.extend(errors.into_tokens());
    output
}

/// Refuses a session whose roles' types have more than [`MAX_STATES`] states in all. Inferred types count too, since a
/// few nested helpers can make any number of states.
fn check_size(session: &parse::Session, system: &System) -> syn::Result<()> {
    let states = |role: &Role| system.machine(*role).states().len();
    let total: usize = system.names.roles().map(|role| states(&role)).sum();
    let Some(largest) = system.names.roles().max_by_key(states).filter(|_| total > MAX_STATES) else {
        return Ok(());
    };
    let (name, share) = (&session.roles[largest.index()].declaration.name, states(&largest));
    let message = format!(
        "a session's roles may have {MAX_STATES} states in all, and these have {total}, of which `{name}` has \
         {share}; the limit is fixed, so write what repeats as a loop or a `rec`, or split the session"
    );
    Err(syn::Error::new(name.span(), message))
}

pub fn role(path: TokenStream, item: TokenStream) -> TokenStream {
    match parse::external::path(path) {
        Ok(path) => quote!(#path::__session::__role! { { #path } #item }),
        Err(error) => error.into_compile_error(),
    }
}

/// Expands `#[isosession::role]`, once the session's `macro_rules!` has added the session's declarations to the input.
pub fn role_body(input: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let mut output =
        external_body(input, &mut errors).map_err(|error| errors.push(error)).unwrap_or_default();
    output.extend(errors.into_tokens());
    output
}

fn external_body(input: TokenStream, errors: &mut Errors) -> syn::Result<TokenStream> {
    let (mut session, external) = parse::external::callback(input, errors)?;
    let mut system = check::compile(&mut session, &mut Errors::default());
    let role = check::external::role(&session, &system, &external)?;
    check::external::restore_payload_classes(&mut session, &external);
    // If the session has an error, whatever seems wrong with the body may be that same mistake.
    let mut ignored = Errors::default();
    let found = if external.summary.is_broken { &mut ignored } else { &mut *errors };
    let mut resolved = resolve::resolve(&mut session, &system, found);
    check::external::reject_other_roles(&external, role, &mut resolved.functions, found);
    let mut bodies = lower::lower(resolved, &mut system.names, &mut session.source_map, found);
    let checked = check::check(&mut session, &system, &mut bodies, Subject::External(&external, role), found);
    session.items.extend(errors.take_warnings());
    let is_broken = external.summary.is_broken || errors.count() > 0;
    Ok(generate::external::item(&session, &external, role, bodies, &checked, is_broken))
}
