//! The pipeline behind the macros: parse, lower, check, generate.

use isosession_checker::{Role, System};
use proc_macro2::TokenStream;
use quote::quote;

use crate::errors::Errors;
use crate::lower::Reading;
use crate::parse::external::ExternalBody;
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

impl<T> Examined<T> {
    fn is_accepted(&self) -> bool {
        self.errors.count() == 0
    }

    /// Takes from a close reading of an accepted module what it knows better: which loops can spin, and which doubts hold.
    fn refine(&mut self, close: Self) {
        self.checked.doubts = close.checked.doubts;
        for (own, closer) in self.bodies.functions.iter_mut().zip(close.bodies.functions) {
            own.yield_points.heads = own
                .yield_points
                .heads
                .iter()
                .copied()
                .filter(|it| closer.yield_points.heads.contains(it))
                .collect();
        }
    }

    fn warn_of_endless_heads(&mut self) {
        let message = "this loop never ends by itself, and the check has a proof only if it can\n\
                       help   write it with `loop`, to see what is not proved";
        for &head in &self.bodies.endless_heads {
            self.errors.warn(self.session.source_map.warning(head, "endless", message));
        }
    }

    /// Adds the last findings, and puts each warning in the module, where a lint attribute covers it.
    fn conclude(mut self) -> Self {
        self.errors.append(std::mem::take(&mut self.checked.doubts));
        self.session.items.extend(self.errors.take_warnings());
        self
    }
}

/// Keeps a close reading only if the bodies are refused otherwise, so that a sound session never pays for it in states.
fn examine<T, E>(read: impl Fn(Reading) -> Result<Examined<T>, E>) -> Result<Examined<T>, E> {
    let mut best = read(Reading::Plain)?;
    let may_be_lenient = best.checked.is_undecided && !best.bodies.endless_heads.is_empty();
    let has_more = best.bodies.has_details && best.session.options.are_understood;
    if has_more && !best.is_accepted() {
        let close = read(Reading::Close)?;
        if close.session.options.are_understood && close.errors.count() <= best.errors.count() {
            best = close;
        }
    } else if has_more && (best.bodies.has_busy_loops() || !best.checked.doubts.is_empty()) {
        Some(read(Reading::Close)?)
            .filter(Examined::is_accepted)
            .into_iter()
            .for_each(|close| best.refine(close));
    }
    // A module that a release accepted is refused only for a real trace.
    if may_be_lenient && !best.is_accepted() {
        let mut lenient = read(Reading::Lenient)?;
        if lenient.is_accepted() {
            lenient.warn_of_endless_heads();
            best = lenient;
        }
    }
    Ok(best.conclude())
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

pub fn role_body(input: TokenStream) -> TokenStream {
    let examined = examine(|reading| {
        let mut errors = Errors::default();
        body_apart(input.clone(), reading, &mut errors).map_err(|error| {
            errors.push(error);
            errors
        })
    });
    let Examined { session, mut bodies, checked, errors, more: (external, role) } = match examined {
        Ok(examined) => examined,
        Err(errors) => return errors.into_tokens(),
    };
    if external.summary.is_broken || errors.count() > 0 {
        bodies.break_all();
    }
    let mut output = generate::external::item(&session, &external, role, bodies, &checked);
    output.extend(errors.into_tokens());
    output
}

fn body_apart(
    input: TokenStream,
    reading: Reading,
    errors: &mut Errors,
) -> syn::Result<Examined<(ExternalBody, Role)>> {
    let (mut session, external) = parse::external::callback(input, errors)?;
    let mut system = check::compile(&mut session, &mut Errors::default());
    let role = check::external::role(&session, &system, &external)?;
    // Against a session that has an error, whatever seems wrong with the body may be that same mistake.
    let mut unheard = Errors::default();
    let heard = if external.summary.is_broken { &mut unheard } else { &mut *errors };
    let mut bodies = lower::lower(&mut session, &mut system, reading, heard);
    let checked = check::external::check(&mut session, system, (&external, role), &mut bodies, heard);
    Ok(Examined { session, bodies, checked, errors: std::mem::take(errors), more: (external, role) })
}
