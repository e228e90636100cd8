//! Bodies and helpers as functions that rustc can compile.
//!
//! A macro sees no types and no expansions, so the flow graph rests on assumptions. This code makes rustc refuse any
//! function of which one is false.
//!
//! | The graph assumes | What enforces it |
//! |---|---|
//! | Only the operations in the tree talk. | The endpoint is a hygienic local. |
//! | Every successful return is in the tree. | The block returns a private proof, which only those returns make. |
//! | `Err(…)` is an error. | It must have the type `Result<Infallible, _>`. |
//! | `panic!`, `bail!` and the like diverge. | Each must have an uninhabited type. |
//! | Every jump in a loop that talks is in the tree. | Its body is in a labelled block, which no unlabelled jump may cross, and its own label is hygienic. |
//! | `Ok`, `Err`, `Some` and `None` are the usual ones. | They are written with their whole paths. |
//! | A name in a pattern takes every value. | It becomes `name @ _`, which a constant cannot be. |
//! | `timeout` runs the receive at most once. | It gets a future that only signals, and the message is taken after it. |
//! | A `select!` runs one arm, once. | It is our own code, or else it only says which arm. |
//! | A method that is called on a variable is the helper. | It is given a mark that only that one takes. |
//! | Some patterns take every payload of a label. | They must make an exhaustive `match`. |

mod code;
mod failure;
mod function;
mod holes;
mod locals;
mod patterns;
mod select;
mod signature;
mod sites;
mod talk;

use proc_macro2::TokenStream;

use super::Plan;
use crate::check::Checked;
use crate::lower::Bodies;
use code::Shared;

pub fn items(plan: &Plan<'_>, bodies: &mut Bodies, checked: &Checked) -> TokenStream {
    let talkers = std::mem::take(&mut bodies.talkers);
    let compiled = bodies.sites.iter().filter(|site| !talkers[site.talker].broken);
    let mut items: TokenStream = compiled.map(|site| sites::items(plan, site, checked)).collect();
    let callees =
        talkers.iter().enumerate().map(|(number, talker)| signature::Callee::of(number, talker)).collect();
    let shared = Shared { plan, checked, sites: &bodies.sites, callees };
    items.extend(
        talkers
            .into_iter()
            .enumerate()
            .map(|(number, talker)| function::function(&shared, &shared.callees[number], talker)),
    );
    items
}
