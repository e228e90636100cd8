//! `#[protocol(…)]`

use darling::FromMeta;
use darling::ast::NestedMeta;
use darling::util::SpannedValue;
use isosession_checker::{Budget, CheckError, Level, MAX_CAPACITY};
use proc_macro2::{Span, TokenStream};
use syn::{Expr, Meta};

use crate::errors::Errors;

const DEFAULT_CAPACITY: u32 = 64;

/// Lower than the command's, because rustc runs a macro unoptimised.
const DEFAULT_BUDGET: u64 = 10_000_000;

#[derive(Default, FromMeta)]
struct Written {
    require: Option<syn::LitStr>,
    bound: Option<SpannedValue<u64>>,
    capacity: Option<SpannedValue<u64>>,
    remote: Option<SpannedValue<bool>>,
    codec: Option<syn::Path>,
    budget: Option<SpannedValue<u64>>,
    #[darling(rename = "crate")]
    runtime: Option<syn::Path>,
}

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
    let mut metas = Vec::new();
    for list in lists {
        let tokens: Vec<_> = list.clone().into_iter().collect();
        match super::depth::check_operators(&tokens).and_then(|()| NestedMeta::parse_meta_list(list)) {
            Ok(list) => metas.extend(list),
            Err(error) => errors.push(error),
        }
    }
    metas.retain(|meta| needs_literal(meta).map_err(|error| errors.push(error)).is_ok());
    let written = Written::from_list(&metas).unwrap_or_else(|error| {
        errors.push(error.into());
        // The path is still needed, or each generated item would be a second error.
        let runtime = metas.chunks(1).find_map(|meta| Written::from_list(meta).ok()?.runtime);
        Written { runtime, ..Written::default() }
    });

    let level =
        written.require.as_ref().and_then(|name| name.value().parse().map_err(|e| errors.on(name, e)).ok());
    let level: Level = level.unwrap_or_default();
    let mut at_most = |name: &str, value: Option<SpannedValue<u64>>, limit: u64| {
        let value = value?;
        if *value > limit {
            errors.at(value.span(), format!("`{name}` may be at most {limit}; the limit is fixed"));
        }
        Some(((*value).min(limit), value.span()))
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
    let (level_span, bound_span) =
        (written.require.as_ref().map(syn::LitStr::span), bound.map(|(_, span)| span));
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
    let remote = written.remote.filter(|remote| **remote).map(|remote| remote.span());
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

/// Refuses a constant or a sum where a value is due.
fn needs_literal(meta: &NestedMeta) -> syn::Result<()> {
    let NestedMeta::Meta(Meta::NameValue(pair)) = meta else { return Ok(()) };
    let name = pair.path.get_ident().map(ToString::to_string).unwrap_or_default();
    let mut value = &pair.value;
    while let Expr::Group(group) = value {
        value = &group.expr;
    }
    let level = || {
        let Expr::Path(word) = value else { return None };
        word.path.get_ident()?.to_string().parse::<Level>().ok()
    };
    let example = match &*name {
        _ if matches!(value, Expr::Lit(_)) => return Ok(()),
        "require" => format!("\"{}\"", level().unwrap_or_default()),
        "bound" => "1".into(),
        "capacity" => DEFAULT_CAPACITY.to_string(),
        "budget" => DEFAULT_BUDGET.to_string(),
        "remote" => "true".into(),
        _ => return Ok(()),
    };
    let why =
        if level().is_some() { "" } else { "; a macro runs before constants and expressions have values" };
    Err(syn::Error::new_spanned(value, format!("`{name}` needs a literal, as in `{name} = {example}`{why}")))
}
