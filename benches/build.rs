//! Generates the ring benchmarks of the `messages` binary, since a ring of 50 roles is too large to write by hand.

#[path = "src/rings.rs"]
mod rings;

fn main() {
    let mut code = String::new();
    for roles in [2, 3].into_iter().chain(cfg!(feature = "large-ring").then_some(50)) {
        let (ours, theirs) = (rings::isosession(roles), rings::rumpsteak(roles));
        let (typed, spawned) = (rings::typed(roles), rings::spawned(roles));
        code += &format!(
            "pub mod ring{roles} {{ pub mod ours {{ {ours} {typed} {} }} pub mod rumpsteak {{ {theirs} {} }} }}",
            spawned.0, spawned.1
        );
    }
    std::fs::write(std::path::Path::new(&std::env::var("OUT_DIR").unwrap()).join("rings.rs"), code).unwrap();
    println!("cargo::rerun-if-changed=src/rings.rs");
}
