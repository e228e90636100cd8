//! Parses the options in `#[protocol(…)]`.

mod manifest;

pub use manifest::runtime_path;

use darling::FromMeta;
use darling::ast::NestedMeta;
use darling::util::{SpannedValue, path_to_string};
use isosession_checker::text::{code, did_you_mean, list, nearest};
use isosession_checker::{Budget, CheckError, Level, MAX_CAPACITY};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::{Expr, LitStr, Meta, Token};

use super::tokens::depth;
use crate::errors::Errors;

const DEFAULT_CAPACITY: u32 = 64;

/// The default of the `budget` option. It is lower than that of the command-line checker, because rustc runs a macro
/// unoptimised.
const DEFAULT_BUDGET: u64 = 10_000_000;

const NAMES: [&str; 8] = ["require", "bound", "capacity", "budget", "fail_fast", "remote", "codec", "crate"];

pub struct Options {
    pub check: isosession_checker::Options,
    pub capacity: u32,
    /// Whether a role that fails after its last message aborts the session.
    pub fails_fast: bool,
    /// The span of the option `remote`, if it is on.
    pub remote: Option<Span>,
    /// The path in `codec = …`, which names the user's implementation of `PayloadCodec`.
    pub codec: Option<syn::Path>,
    /// The spans of the values of `require` and `bound`, if those are given.
    pub level_span: Option<Span>,
    pub bound_span: Option<Span>,
    /// False if an option had an error. The level and the bound may then not be what the user meant, so no search is
    /// made.
    pub are_understood: bool,
}

/// Parses the contents of each `#[protocol(…)]` on a module. Also returns the path in `crate = …`, if there is one.
pub fn parse(lists: Vec<TokenStream>, errors: &mut Errors) -> (Options, Option<syn::Path>) {
    let before = errors.count();
    let mut parser = OptionParser::default();
    for list in lists {
        let tokens: Vec<_> = list.clone().into_iter().collect();
        let read = |input: ParseStream<'_>| parser.read_list(input, errors);
        if let Err(error) = depth::check_operators(&tokens).and_then(|()| read.parse2(list)) {
            errors.push(error);
        }
    }
    let written = parser.written;

    let level = written
        .require
        .as_ref()
        .and_then(|name| name.value().parse().map_err(|error| errors.on(name, error)).ok());
    let level: Level = level.unwrap_or_default();
    let mut at_most = |name: &str, value: Option<SpannedValue<u64>>, limit: u64| {
        let (value, span) = value.map(|value| (*value, value.span()))?;
        if value > limit {
            errors.at(span, format!("`{name}` may be at most {limit}; the limit is fixed"));
        }
        Some((value.min(limit), span))
    };
    let bound =
        at_most("bound", written.bound, MAX_CAPACITY.into()).map(|(value, span)| (value as u32, span));
    let capacity =
        at_most("capacity", written.capacity, MAX_CAPACITY.into()).map(|(value, span)| (value as u32, span));
    let budget = at_most("budget", written.budget, Budget::MAX).map_or(DEFAULT_BUDGET, |(value, _)| value);
    if let Some((1.., span)) = bound
        && level == Level::Compliant
    {
        errors.at(span, CheckError::CompliantWithBound);
    }
    let (level_span, bound_span) = (written.require.as_ref().map(LitStr::span), bound.map(|(_, span)| span));
    let bound = bound.map_or(0, |(value, _)| value);
    let are_understood = errors.count() == before;

    match capacity {
        Some((capacity, span)) if capacity < bound => errors.at(
            span,
            format!("`capacity` must be at least {bound}, because the session is checked with `bound = {bound}`"),
        ),
        Some((capacity, span)) if capacity > bound && level < Level::Live && are_understood => errors.at(
            span,
            format!(
                "at the level `{level}`, `capacity` must equal `bound`, which is {bound}: only a live session is \
                 sure to stay sound with larger queues"
            ),
        ),
        _ => {}
    }
    let usual = if level < Level::Live { bound } else { bound.max(DEFAULT_CAPACITY) };
    let mut check = isosession_checker::Options::new(level, bound);
    check.budget = Budget::new(budget);
    let remote = written.remote.filter(|is_on| **is_on).map(|is_on| is_on.span());
    if let (Some(codec), None) = (&written.codec, remote) {
        errors.on(codec, "`codec` needs `remote`: a payload is only encoded to cross a network");
    }
    let fail_fast = written.fail_fast.filter(|is_on| **is_on);
    if let (Some(fail_fast), Some(_)) = (&fail_fast, remote) {
        errors.at(
            fail_fast.span(),
            "`fail_fast` does not work with `remote`: a role's end is announced with its last message, and cannot be \
             taken back from other processes. Remove it, and have the role send one more message, such as `Done`, \
             after the work that can fail",
        );
    }
    (
        Options {
            check,
            fails_fast: fail_fast.is_some(),
            remote,
            codec: written.codec,
            capacity: capacity.map_or(usual, |(value, _)| value),
            level_span,
            bound_span,
            are_understood,
        },
        written.runtime,
    )
}

/// The options as they are written. Any value may also be written as a string.
#[derive(Default, FromMeta)]
struct RawOptions {
    require: Option<LitStr>,
    bound: Option<SpannedValue<u64>>,
    capacity: Option<SpannedValue<u64>>,
    budget: Option<SpannedValue<u64>>,
    fail_fast: Option<SpannedValue<bool>>,
    remote: Option<SpannedValue<bool>>,
    codec: Option<syn::Path>,
    #[darling(rename = "crate")]
    runtime: Option<syn::Path>,
}

/// Passes the options to darling one at a time, because darling discards a whole list that has one mistake. If a later
/// `crate = …` were lost, every generated item would cause a further error.
#[derive(Default)]
struct OptionParser {
    accepted: Vec<NestedMeta>,
    written: RawOptions,
}

impl OptionParser {
    fn read_list(&mut self, input: ParseStream<'_>, errors: &mut Errors) -> syn::Result<()> {
        while !input.is_empty() {
            if let Err(error) = self.read(input) {
                errors.push(error);
            }
            while !input.is_empty() && input.parse::<Option<Token![,]>>()?.is_none() {
                input.parse::<TokenTree>()?;
            }
        }
        Ok(())
    }

    fn read(&mut self, input: ParseStream<'_>) -> syn::Result<()> {
        let mut option = match input.peek(Ident::peek_any).then(|| input.parse()).transpose()? {
            Some(NestedMeta::Meta(option)) => option,
            Some(NestedMeta::NameValueInvalidExpr(option)) => return Err(option.error.into()),
            Some(NestedMeta::Lit(word)) => return Err(syn::Error::new(word.span(), all_names())),
            None => return Err(syn::Error::new(input.span(), all_names())),
        };
        if let Meta::NameValue(pair) = &mut option {
            // Unwrap the invisible group around a `macro_rules!` fragment, so that an error points at the user's own
            // tokens.
            while let Expr::Group(group) = &pair.value {
                pair.value = (*group.expr).clone();
            }
            // darling would silently read `<A as B>::C` as `B::C`.
            if matches!(&pair.value, Expr::Path(path) if path.qself.is_some()) {
                return Err(refusal(&option));
            }
        }
        let item = [NestedMeta::Meta(option.clone())];
        RawOptions::from_list(&item).map_err(|_| refusal(&option))?;
        self.written = RawOptions::from_list(&[&self.accepted[..], &item].concat()).map_err(|_| {
            let name = option.path();
            syn::Error::new_spanned(name, format!("`{}` is given twice; keep one", path_to_string(name)))
        })?;
        self.accepted.extend(item);
        if input.is_empty() || input.peek(Token![,]) { Ok(()) } else { Err(input.error("expected `,`")) }
    }
}

fn all_names() -> String {
    format!("the options are {}", list(NAMES.map(code), "and"))
}

/// An error that shows how to write an option which darling has refused. darling's own errors say only what it found.
fn refusal(option: &Meta) -> syn::Error {
    const PATH: &str = "a path";
    let name = path_to_string(option.path());
    let value = option.require_name_value().ok().map(|pair| &pair.value);
    let bare_level = match value {
        Some(Expr::Path(word)) => path_to_string(&word.path).parse::<Level>().ok(),
        _ => None,
    };
    let (kind, example) = match &*name {
        "require" => ("a string", format!("\"{}\"", bare_level.unwrap_or_default())),
        "bound" => ("a whole number", "1".into()),
        "capacity" => ("a whole number", DEFAULT_CAPACITY.to_string()),
        "budget" => ("a whole number", DEFAULT_BUDGET.to_string()),
        "fail_fast" | "remote" => ("a `bool`", "true".into()),
        "codec" => (PATH, "MyCodec".into()),
        "crate" => (PATH, "::isosession".into()),
        _ => {
            let help = match nearest(&name, NAMES) {
                None => format!("; {}", all_names()),
                near => did_you_mean(near),
            };
            return syn::Error::new_spanned(option.path(), format!("there is no option `{name}`{help}"));
        }
    };
    let (kind, why) = match value {
        None | Some(Expr::Lit(_)) => (kind, ""),
        _ if kind == PATH => (kind, ""),
        _ if bare_level.is_some() => ("a literal", ""),
        _ => ("a literal", "; a macro runs before constants and expressions have values"),
    };
    let message = format!("`{name}` needs {kind}, as in `{name} = {example}`{why}");
    match value {
        Some(value) => syn::Error::new_spanned(value, message),
        None => syn::Error::new_spanned(option, message),
    }
}

#[cfg(test)]
mod tests {
    use proc_macro2::{Delimiter, Group};
    use quote::{ToTokens, quote};

    use super::*;

    /// Parses the contents of a `#[protocol(…)]`, and returns the options' values and their errors as text.
    fn read(list: TokenStream) -> (String, String) {
        let mut errors = Errors::default();
        let (Options { check, capacity, remote, codec, .. }, runtime) = parse(vec![list], &mut errors);
        let (level, bound, budget) = (check.level, check.bound, check.budget.limit());
        let (remote, codec, runtime) = (remote.is_some(), codec.to_token_stream(), runtime.to_token_stream());
        (
            format!("{level} {bound} {capacity} {budget} {remote} {codec} {runtime}"),
            errors.into_tokens().to_string(),
        )
    }

    #[test]
    fn a_value_may_be_plain_a_string_or_a_fragment() {
        let [two, path] = [quote!(2), quote!(b)].map(|tokens| Group::new(Delimiter::None, tokens));
        for list in [
            quote!(
                require = "terminating",
                bound = 2,
                capacity = 0x10,
                budget = 1_000u64,
                remote,
                codec = a,
                crate = b,
            ),
            quote!(
                require = "terminating",
                bound = "2",
                capacity = "16",
                budget = "1000",
                remote = "true",
                codec = "a",
                crate = "b"
            ),
            quote!(crate = #path, codec = a, remote = true, budget = 1000, capacity = 16, bound = #two, require = "terminating"),
        ] {
            assert_eq!(read(list), ("terminating 2 16 1000 true a b".into(), String::new()));
        }
        assert_eq!(read(quote!(remote = false)), read(quote!()));
        let whole = Group::new(Delimiter::None, quote!(bound = 2));
        assert_eq!(read(quote!(#whole, remote)), read(quote!(bound = 2, remote)));
        let (paths, errors) = read(quote!(remote, codec = crate::Codec::<u8, u8>, crate = ::a::b));
        assert!(paths.ends_with("crate :: Codec :: < u8 , u8 > :: a :: b") && errors.is_empty(), "{paths}");
    }

    #[test]
    fn a_mistake_is_one_error_and_the_rest_is_still_read() {
        for (mistake, words) in [
            (quote!(capacty = 8), "there is no option `capacty`; did you mean `capacity`?"),
            (quote!(fast), "there is no option `fast`; the options are `require`, `bound`"),
            (quote!("live"), "the options are `require`"),
            (quote!(bound = 1, bound = 1), "`bound` is given twice"),
            (quote!(bound), "`bound` needs a whole number, as in `bound = 1`"),
            (quote!(bound = 1.5), "`bound` needs a whole number"),
            (quote!(bound = -1), "`bound` needs a"),
            (quote!(bound =), "expected an expression"),
            (quote!(bound = 1 capacity = 2), "expected `,`"),
            (quote!(remote(true)), "`remote` needs a `bool`, as in `remote = true`"),
            (quote!(remote()), "`remote` needs a `bool`"),
            (quote!(true), "the options are `require`"),
            (quote!(= 1), "the options are `require`"),
            (quote!(a::bound = 1), "there is no option `a::bound`"),
            (quote!(require = "lives"), "did you mean `live`?"),
            (quote!(remote, codec = <A as B>::C), "`codec` needs a path"),
            (quote!(fail_fast = 1), "`fail_fast` needs a `bool`, as in `fail_fast = true`"),
            (quote!(remote, fail_fast), "`fail_fast` does not work with `remote`"),
            (quote!(remote = 1), "`remote` needs a `bool`"),
            (quote!(require = 1), "`require` needs a string"),
            (quote!(codec = 1), "`codec` needs a path"),
        ] {
            let (options, errors) = read(quote!(#mistake, crate = b));
            assert!(options.ends_with(" b") && errors.contains(words), "{mistake}: {errors}");
            assert_eq!(errors.matches("compile_error").count(), 1, "{errors}");
        }
    }
}
