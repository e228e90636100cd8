//! Guesses whether some patterns together match every value. rustc refuses the generated code after a wrong "yes", and
//! a wrong "no" only makes the check stricter.

use syn::punctuated::Punctuated;
use syn::{Lit, Pat, Path, Token};

/// The most rows of patterns that one test of exhaustiveness may look at, since the test can take exponential time.
const FUEL: usize = 2_000;

/// The types whose constructors are all known, each given as the list of its constructors. `()` stands for any tuple or
/// struct.
const KNOWN_TYPES: [&[&str]; 4] = [&["()"], &["false", "true"], &["None", "Some"], &["Err", "Ok"]];

#[derive(Clone)]
enum Shape {
    Any,
    /// The `..` of a tuple.
    Rest,
    Known(&'static str, Vec<Shape>),
    Or(Vec<Shape>),
    Other,
}

pub fn seems_exhaustive(rows: &[&Punctuated<Pat, Token![,]>]) -> bool {
    exhaustive(rows.iter().map(|values| vec![tuple("()", values)]).collect(), &mut { FUEL })
}

fn tuple(name: &'static str, values: &Punctuated<Pat, Token![,]>) -> Shape {
    Shape::Known(name, values.iter().map(shape).collect())
}

fn known(name: &str) -> Option<&'static str> {
    KNOWN_TYPES.into_iter().flatten().copied().find(|known| *known == name)
}

/// Whether a path seems to name a struct. By convention `Point` and `geometry::Point` do, and `Shape::Circle` names a
/// variant.
fn is_struct(path: &Path) -> bool {
    path.segments
        .iter()
        .rev()
        .nth(1)
        .is_none_or(|owner| !owner.ident.to_string().starts_with(char::is_uppercase))
}

fn shape(pattern: &Pat) -> Shape {
    let constant = |name: &str| known(name).map_or(Shape::Other, |name| Shape::Known(name, Vec::new()));
    match pattern {
        Pat::Wild(_) => Shape::Any,
        Pat::Rest(_) => Shape::Rest,
        Pat::Ident(binding) => match (&binding.subpat, binding.ident.to_string()) {
            (Some((_, inner)), _) => shape(inner),
            (None, name) if name.starts_with(char::is_uppercase) => constant(&name),
            (None, _) => Shape::Any,
        },
        Pat::Lit(syn::ExprLit { lit: Lit::Bool(flag), .. }) => constant(&flag.value.to_string()),
        Pat::Or(or) => Shape::Or(or.cases.iter().map(shape).collect()),
        Pat::Paren(syn::PatParen { pat, .. }) | Pat::Reference(syn::PatReference { pat, .. }) => shape(pat),
        Pat::Tuple(values) => tuple("()", &values.elems),
        Pat::TupleStruct(value) => {
            match value.path.segments.last().and_then(|last| known(&last.ident.to_string())) {
                Some(name) => tuple(name, &value.elems),
                None if is_struct(&value.path) => tuple("()", &value.elems),
                None => Shape::Other,
            }
        }
        Pat::Struct(value) if is_struct(&value.path) => {
            let total = |field: &syn::FieldPat| exhaustive(vec![vec![shape(&field.pat)]], &mut { FUEL });
            if value.fields.iter().all(total) { Shape::Any } else { Shape::Other }
        }
        _ => Shape::Other,
    }
}

/// Whether the rows of a pattern matrix match every value. Each row is stored reversed, so that its first column can be
/// popped.
fn exhaustive(mut pending: Vec<Vec<Shape>>, fuel: &mut usize) -> bool {
    let mut rows = Vec::new();
    while let Some(mut row) = pending.pop() {
        let Some(left) = fuel.checked_sub(1) else { return false };
        *fuel = left;
        if row.iter().all(|shape| matches!(shape, Shape::Any)) {
            return true;
        }
        match row.pop() {
            Some(Shape::Or(cases)) => {
                pending.extend(cases.into_iter().map(|case| [&row[..], &[case]].concat()))
            }
            Some(head) => rows.push((head, row)),
            None => {}
        }
    }
    let family = KNOWN_TYPES.into_iter().find(|family| {
        family
            .iter()
            .all(|name| rows.iter().any(|(head, _)| matches!(head, Shape::Known(own, _) if own == name)))
    });
    match family {
        _ if rows.is_empty() => false,
        Some(family) => family.iter().all(|name| exhaustive(specialise(&rows, name), fuel)),
        None => exhaustive(specialise(&rows, ""), fuel),
    }
}

/// The usual specialisation of a pattern matrix: the rows that can match the constructor `name`, with its fields in
/// place of their first column.
fn specialise(rows: &[(Shape, Vec<Shape>)], name: &str) -> Vec<Vec<Shape>> {
    let fields = |head: &Shape| match head {
        Shape::Any => Some(vec![Shape::Rest]),
        Shape::Known(own, fields) if *own == name => Some(fields.clone()),
        _ => None,
    };
    let rows: Vec<_> = rows.iter().filter_map(|(head, rest)| Some((fields(head)?, rest))).collect();
    let given = |fields: &[Shape]| fields.iter().filter(|field| !matches!(field, Shape::Rest)).count();
    let width = rows.iter().map(|(fields, _)| given(fields)).max().unwrap_or(0);
    let widen = |(fields, rest): (Vec<Shape>, &Vec<Shape>)| {
        let (mut row, missing) = (rest.clone(), width - given(&fields));
        for field in fields.into_iter().rev() {
            match field {
                Shape::Rest => row.extend(std::iter::repeat_n(Shape::Any, missing)),
                field => row.push(field),
            }
        }
        row
    };
    rows.into_iter().map(widen).collect()
}
