//! Generates each body and helper as a function that rustc can compile, from its *tree*: the outline of its control
//! flow, sends and receives that the check was given as a flow graph.
//!
//! A macro sees no types and no expansions, so the flow graph rests on assumptions. The generated code makes rustc
//! refuse any function of which one is false.
//!
//! | The graph assumes | What enforces it |
//! |---|---|
//! | Only the operations in the tree pass messages. | The endpoint is a hygienic local. |
//! | Every successful return is in the tree. | The block returns a private wrapper type, which only those returns make. |
//! | `Err(…)` is an error. | It must have the type `Result<Infallible, _>`. |
//! | `panic!`, `bail!` and the like diverge. | Each must have an uninhabited type. |
//! | Every `break` and `continue` of a loop that talks is in the tree. | The loop's body is in a labelled block, which no unlabelled `break` or `continue` may cross, and the loop's own label is hygienic. |
//! | `Ok`, `Err`, `Some` and `None` are the usual ones. | They are written with their whole paths. |
//! | A name in a pattern takes every value. | It becomes `name @ _`, which a constant cannot be. |
//! | `timeout` runs the receive at most once. | It is given a future that only waits for the message, which is taken once `timeout` has returned. |
//! | `timeout` gives `Ok` only if it has sent the message, or seen the token set. | It is given a future that only waits, and the generated code makes the `Ok` after taking that step. |
//! | A flag that the check follows changes only where the tree says. | It gets a type of its own, which only those assignments make. |
//! | In a `for i in 0..worker.len()` that the check follows, `worker[i]` is the current member. | The index is compared with a hygienic copy of `i`, at run time. |
//! | A `select!` runs one arm, once. | It is generated code, or else the user's macro only says which arm won. |
//! | A method that is called on a variable is the helper. | It is passed a marker type that only that helper takes. |
//! | The patterns for a label together match each of its payload values. | They must make an exhaustive `match`. |

mod failure;
mod function;
mod locals;
mod nodes;
mod patterns;
mod replacements;
mod select;
mod sites;
mod writer;

use proc_macro2::TokenStream;

use super::plan::Plan;
use super::plan::generics::Generics;
use crate::check::Checked;
use crate::lower::Bodies;
use crate::parse::Session;
use crate::resolve::{FnId, impl_type_name};
use crate::syntax::unraw;
use function::type_parameters;
use writer::{HelperSignature, SessionContext};

/// Generates the items that the sends and receives of all functions refer to: a constant for each send, and an enum of
/// labels for each receive.
pub fn sites(plan: &Plan<'_>, bodies: &Bodies, checked: &Checked) -> TokenStream {
    let compiled = bodies.sites.iter().filter(|site| !bodies.functions[site.function.0].is_broken);
    let (items, sites_type) =
        (compiled.map(|site| sites::items(plan, site, checked)), sites::sites_type(plan));
    quote::quote!(#sites_type #(#items)*)
}

pub fn functions(plan: &Plan<'_>, bodies: &mut Bodies, checked: &Checked) -> TokenStream {
    let functions = std::mem::take(&mut bodies.functions);
    let helper_signature = |(number, role_fn)| HelperSignature::of(number, role_fn, &plan.generics);
    let session = SessionContext {
        plan,
        checked,
        sites: &bodies.sites,
        helper_signatures: functions.iter().enumerate().map(helper_signature).collect(),
    };
    let trees = std::mem::take(&mut bodies.trees);
    let each = |(index, (role_fn, tree))| function::function(&session, FnId(index), role_fn, tree);
    functions.into_iter().zip(trees).enumerate().map(each).collect()
}

/// Adds the session's type parameters to each `impl` of a handle, so that the user need not write them.
pub fn complete_handles(session: &mut Session, bodies: &mut Bodies) {
    let generics = Generics::new(&session.generics);
    let is_handle = |name: String| {
        session.roles.iter().any(|role| name == format!("{}::Handle", unraw(&role.declaration.name)))
    };
    let blocks = session
        .items
        .iter_mut()
        .filter_map(|item| if let syn::Item::Impl(block) = item { Some(block) } else { None });
    for block in blocks.chain(bodies.functions.iter_mut().filter_map(|role_fn| role_fn.parent_impl.as_mut()))
    {
        if impl_type_name(block).is_some_and(is_handle) {
            type_parameters::add_to_handle(&generics, block);
        }
    }
}
