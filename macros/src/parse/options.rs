//! `#[protocol(…)]`

use isosession_checker::text::{code, did_you_mean, list, nearest};
use isosession_checker::{Budget, CheckError, Level, MAX_CAPACITY};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;
use syn::{Expr, ExprLit, Lit, Token};

use crate::errors::Errors;

const DEFAULT_CAPACITY: u32 = 64;

/// Lower than the command's, because rustc runs a macro unoptimised.
const DEFAULT_BUDGET: u64 = 10_000_000;

const NAMES: [&str; 7] = ["require", "bound", "capacity", "budget", "remote", "codec", "crate"];

pub struct Options {
    pub check: isosession_checker::Options,
    pub capacity: u32,
    /// Where `remote` is asked for.
    pub remote: Option<Span>,
    /// The user's `PayloadCodec`.
    pub codec: Option<syn::Path>,
    /// Where the level and the bound are written.
    pub level_span: Option<Span>,
    pub bound_span: Option<Span>,
    /// If not, the level and the bound may not be what the user meant, so no search is made.
    pub understood: bool,
}

/// Also gives the path in `crate = …`.
pub fn parse(lists: Vec<TokenStream>, errors: &mut Errors) -> (Options, Option<syn::Path>) {
    let before = errors.count();
    let mut written = Written::default();
    for list in lists {
        let tokens: Vec<_> = list.clone().into_iter().collect();
        let read = |input: ParseStream<'_>| written.read_list(input, errors);
        if let Err(error) = super::depth::check_operators(&tokens).and_then(|()| read.parse2(list)) {
            errors.push(error);
        }
    }

    let level = written.require.map_or_else(Level::default, |(level, _)| level);
    let mut at_most = |name: &str, value: Option<(u64, Span)>, limit: u64| {
        let (value, span) = value?;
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
    let (level_span, bound_span) = (written.require.map(|(_, span)| span), bound.map(|(_, span)| span));
    let bound = bound.map_or(0, |(value, _)| value);
    let understood = errors.count() == before;

    match capacity {
        Some((capacity, span)) if capacity < bound => errors.at(
            span,
            format!("`capacity` must be at least {bound}, because the session is checked with `bound = {bound}`"),
        ),
        Some((capacity, span)) if capacity > bound && level < Level::Live && understood => errors.at(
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
    let remote = written.remote;
    if let (Some(codec), None) = (&written.codec, remote) {
        errors.on(codec, "`codec` needs `remote`: a payload is only encoded to cross a network");
    }
    (
        Options {
            check,
            remote,
            codec: written.codec,
            capacity: capacity.map_or(usual, |(value, _)| value),
            level_span,
            bound_span,
            understood,
        },
        written.runtime,
    )
}

/// The options as they are written, with the places of their values.
#[derive(Default)]
struct Written {
    names: Vec<Ident>,
    require: Option<(Level, Span)>,
    bound: Option<(u64, Span)>,
    capacity: Option<(u64, Span)>,
    budget: Option<(u64, Span)>,
    remote: Option<Span>,
    codec: Option<syn::Path>,
    runtime: Option<syn::Path>,
}

impl Written {
    /// Reads on after a mistake. Without a later `crate = …`, each generated item would be a second error.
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
        let name =
            input.call(Ident::parse_any).map_err(|error| syn::Error::new(error.span(), all_names()))?;
        let value = input.parse::<Option<Token![=]>>()?.map(|_| input.parse()).transpose()?.map(ungrouped);
        let (word, setting) = (name.to_string(), Setting { name, value });
        if self.names.contains(&setting.name) {
            return Err(syn::Error::new(setting.name.span(), format!("`{word}` is given twice; keep one")));
        }
        match &*word {
            "require" => self.require = Some(setting.level()?),
            "bound" => self.bound = Some(setting.number(1)?),
            "capacity" => self.capacity = Some(setting.number(DEFAULT_CAPACITY.into())?),
            "budget" => self.budget = Some(setting.number(DEFAULT_BUDGET)?),
            "remote" => self.remote = setting.switch()?,
            "codec" => self.codec = Some(setting.path("MyCodec")?),
            "crate" => self.runtime = Some(setting.path("::isosession")?),
            _ => {
                let help = match nearest(&word, NAMES) {
                    None => format!("; {}", all_names()),
                    name => did_you_mean(name),
                };
                return Err(syn::Error::new(
                    setting.name.span(),
                    format!("there is no option `{word}`{help}"),
                ));
            }
        }
        self.names.push(setting.name);
        if input.is_empty() || input.peek(Token![,]) { Ok(()) } else { Err(input.error("expected `,`")) }
    }
}

fn all_names() -> String {
    format!("the options are {}", list(NAMES.map(code), "and"))
}

/// Without the invisible brackets that a `macro_rules!` puts around its fragments.
fn ungrouped(mut value: Expr) -> Expr {
    while let Expr::Group(group) = value {
        value = *group.expr;
    }
    value
}

/// `name`, or `name = value`. Any value may also be written as a string.
struct Setting {
    name: Ident,
    value: Option<Expr>,
}

impl Setting {
    fn literal(&self) -> Option<&Lit> {
        if let Some(Expr::Lit(ExprLit { lit, .. })) = &self.value { Some(lit) } else { None }
    }

    /// A level's name without its quotes.
    fn bare_level(&self) -> Option<Level> {
        let Some(Expr::Path(word)) = &self.value else { return None };
        word.path.get_ident()?.to_string().parse().ok()
    }

    fn level(&self) -> syn::Result<(Level, Span)> {
        let Some(Lit::Str(text)) = self.literal() else {
            return Err(
                self.needs_literal("a string", &format!("\"{}\"", self.bare_level().unwrap_or_default()))
            );
        };
        Ok((text.value().parse().map_err(|error| syn::Error::new(text.span(), error))?, text.span()))
    }

    fn number(&self, example: u64) -> syn::Result<(u64, Span)> {
        let number = match self.literal() {
            Some(Lit::Int(number)) => number.base10_parse().ok(),
            Some(Lit::Str(text)) => text.value().parse().ok(),
            _ => None,
        };
        let number = number.ok_or_else(|| self.needs_literal("a whole number", &example.to_string()))?;
        Ok((number, self.value.span()))
    }

    /// Its place, if it is on.
    fn switch(&self) -> syn::Result<Option<Span>> {
        let is_on = match self.literal() {
            _ if self.value.is_none() => return Ok(Some(self.name.span())),
            Some(Lit::Bool(switch)) => Some(switch.value),
            Some(Lit::Str(text)) => text.value().parse().ok(),
            _ => None,
        };
        Ok(is_on.ok_or_else(|| self.needs_literal("a `bool`", "true"))?.then(|| self.value.span()))
    }

    fn path(&self, example: &str) -> syn::Result<syn::Path> {
        let path = match (&self.value, self.literal()) {
            (Some(Expr::Path(path)), _) if path.qself.is_none() => Some(path.path.clone()),
            (_, Some(Lit::Str(text))) => text.parse().ok(),
            _ => None,
        };
        path.ok_or_else(|| self.needs("a path", example, ""))
    }

    fn needs_literal(&self, kind: &str, example: &str) -> syn::Error {
        if self.value.is_none() || self.literal().is_some() {
            return self.needs(kind, example, "");
        }
        let why = "; a macro runs before constants and expressions have values";
        self.needs("a literal", example, if self.bare_level().is_some() { "" } else { why })
    }

    fn needs(&self, kind: &str, example: &str, why: &str) -> syn::Error {
        let name = &self.name;
        let message = format!("`{name}` needs {kind}, as in `{name} = {example}`{why}");
        match &self.value {
            Some(value) => syn::Error::new_spanned(value, message),
            None => syn::Error::new(name.span(), message),
        }
    }
}

#[cfg(test)]
mod tests {
    use proc_macro2::{Delimiter, Group};
    use quote::{ToTokens, quote};

    use super::*;

    /// What the options come to, and their errors.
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
            (quote!(remote(true)), "expected `,`"),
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
