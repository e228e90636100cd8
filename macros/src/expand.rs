//! The pipeline behind both macros: parse, lower, check, generate.

use proc_macro2::TokenStream;

use crate::errors::Errors;
use crate::{check, generate, lower, parse};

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
    let mut output = generate::module(session, bodies, &checked, &mut errors);
    output.extend(errors.into_tokens());
    output
}
