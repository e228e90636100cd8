//! The pipeline behind the macros: parse, lower, check, generate.

use isosession_checker::{Role, System};
use proc_macro2::TokenStream;
use quote::quote;

use crate::errors::Errors;
use crate::lower::Reading;
use crate::parse::apart::Apart;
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

/// A module that has been through the check.
struct Examined<T = ()> {
    session: parse::Session,
    bodies: lower::Bodies,
    checked: check::Checked,
    errors: Errors,
    more: T,
}

/// Reads the bodies closely only if they are refused otherwise, so that a sound session never pays for it in states.
fn examine<T, E>(read: impl Fn(Reading) -> Result<Examined<T>, E>) -> Result<Examined<T>, E> {
    let plain = read(Reading::Plain)?;
    if plain.errors.count() == 0 || !plain.bodies.has_details || !plain.session.options.understood {
        return Ok(plain);
    }
    let close = read(Reading::Close)?;
    let is_better = close.session.options.understood && close.errors.count() <= plain.errors.count();
    Ok(if is_better { close } else { plain })
}

fn expand(runtime: Option<TokenStream>, options: TokenStream, module: TokenStream) -> TokenStream {
    let examined = examine(|reading| {
        let mut errors = Errors::default();
        let Some(mut session) = parse::session(runtime.clone(), options.clone(), module.clone(), &mut errors)
        else {
            return Err(errors);
        };
        let mut system = check::compile(&mut session, &mut errors);
        let mut bodies = lower::lower(&mut session, &mut system, reading, &mut errors);
        let checked = check::check(&mut session, system, &mut bodies, &mut errors);
        Ok(Examined { session, bodies, checked, errors, more: () })
    });
    let Examined { session, bodies, checked, mut errors, .. } = match examined {
        Ok(examined) => examined,
        Err(errors) => return errors.into_tokens(),
    };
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
    let examined = examine(|reading| {
        let mut errors = Errors::default();
        body_apart(input.clone(), reading, &mut errors).map_err(|error| {
            errors.push(error);
            errors
        })
    });
    let Examined { session, mut bodies, checked, errors, more: (apart, role) } = match examined {
        Ok(examined) => examined,
        Err(errors) => return errors.into_tokens(),
    };
    if apart.findings.is_broken || errors.count() > 0 {
        bodies.break_all();
    }
    let mut output = generate::apart::item(&session, &apart, role, bodies, &checked);
    output.extend(errors.into_tokens());
    output
}

fn body_apart(
    input: TokenStream,
    reading: Reading,
    errors: &mut Errors,
) -> syn::Result<Examined<(Apart, Role)>> {
    let (mut session, apart) = parse::apart::callback(input, errors)?;
    let mut system = check::compile(&mut session, &mut Errors::default());
    let role = check::apart::role(&session, &system, &apart)?;
    // Against a session that has an error, whatever seems wrong with the body may be that same mistake.
    let mut unheard = Errors::default();
    let heard = if apart.findings.is_broken { &mut unheard } else { &mut *errors };
    let mut bodies = lower::lower(&mut session, &mut system, reading, heard);
    let checked = check::apart::check(&mut session, system, (&apart, role), &mut bodies, heard);
    Ok(Examined { session, bodies, checked, errors: std::mem::take(errors), more: (apart, role) })
}
