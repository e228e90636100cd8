//! The pipeline behind the macros: parse, lower, check, generate.

use isosession_checker::{Role, System};
use proc_macro2::TokenStream;
use quote::quote;

use crate::errors::Errors;
use crate::{check, generate, lower, parse};

/// Each state is a type with its methods. rustc takes most of a minute, and 4 GB, over this many.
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
    let mut bodies = lower::lower(&mut session, &mut system, &mut errors);
    let checked = check::check(&mut session, system, &mut bodies, &mut errors);
    if let Err(error) = check_size(&session, &checked.system) {
        errors.push(error);
        return errors.into_tokens();
    }
    let mut output = generate::module(session, bodies, &checked, &mut errors);
    output.extend(errors.into_tokens());
    output
}

/// Counts inferred states too, since a few helpers that call each other twice can make any number.
fn check_size(session: &parse::Session, system: &System) -> syn::Result<()> {
    let states = |role: &Role| system.machine(*role).states().len();
    let total: usize = system.names.roles().map(|role| states(&role)).sum();
    let Some(largest) = system.names.roles().max_by_key(states).filter(|_| total > MAX_STATES) else {
        return Ok(());
    };
    let (name, share) = (&session.roles[largest.index()].line.name, states(&largest));
    let message = format!(
        "a session's roles may have {MAX_STATES} states in all, and these have {total}, of which `{name}` has \
         {share}; the limit is fixed, so write what repeats as a loop or a `rec`, or split the session"
    );
    Err(syn::Error::new(name.span(), message))
}

pub fn role(path: TokenStream, item: TokenStream) -> TokenStream {
    match parse::apart::path(path) {
        Ok(path) => quote!(#path::__session::__role! { { #path } #item }),
        Err(error) => error.into_compile_error(),
    }
}

pub fn role_body(input: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let mut output = body_apart(input, &mut errors).unwrap_or_else(syn::Error::into_compile_error);
    output.extend(errors.into_tokens());
    output
}

fn body_apart(input: TokenStream, errors: &mut Errors) -> syn::Result<TokenStream> {
    let (mut session, apart) = parse::apart::callback(input, errors)?;
    let mut system = check::compile(&mut session, &mut Errors::default());
    let role = check::apart::role(&session, &system, &apart)?;
    // Against a session that has an error, whatever seems wrong with the body may be that same mistake.
    let mut unheard = Errors::default();
    let errors = if apart.findings.is_broken { &mut unheard } else { errors };
    let mut bodies = lower::lower(&mut session, &mut system, errors);
    let checked = check::apart::check(&mut session, system, (&apart, role), &mut bodies, errors);
    if apart.findings.is_broken || errors.count() > 0 {
        bodies.break_all();
    }
    Ok(generate::apart::item(&session, &apart, role, bodies, &checked))
}
