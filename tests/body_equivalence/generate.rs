//! The build script. It writes seeded random functions, each once as a role's body or helper and once as plain Rust.

use std::fmt::Write;

use fastrand::Rng;

const FUNCTIONS: u64 = 48;

/// For each kind of parameter: its pattern, its type, an argument for it, and the places that the body can write to.
/// `#` is a placeholder for the parameter's number.
const PARAMETERS: &[(&str, &str, &str, &[&str])] = &[
    ("mut a#", "Tracked", "tracked(#0)", &["a#"]),
    ("_a#", "Tracked", "tracked(#0)", &[]),
    ("_", "Tracked", "tracked(#0)", &[]),
    ("mut a#", "Pair", "pair(#0)", &["a#.left"]),
    ("mut a#", "Pair", "pair(#0)", &["a#.right", "a#.left"]),
    (
        "(mut a#, _, mut b#)",
        "(Tracked, Tracked, Tracked)",
        "(tracked(#0), tracked(#1), tracked(#2))",
        &["a#", "b#"],
    ),
    ("Pair { right: mut a#, .. }", "Pair", "pair(#0)", &["a#"]),
    ("ref mut a#", "Tracked", "tracked(#0)", &["*a#"]),
    ("a#", "&mut Tracked", "&mut tracked(#0)", &["*a#"]),
    ("mut a#", "impl std::borrow::BorrowMut<Tracked>", "tracked(#0)", &["*a#.borrow_mut()"]),
];

struct Function {
    random: Rng,
    is_async: bool,
    /// The place expressions in scope that a statement can write to.
    places: Vec<String>,
    values: u32,
}

impl Function {
    fn value(&mut self) -> String {
        self.values += 1;
        format!("tracked({})", 100 + self.values)
    }

    fn send(&mut self) -> String {
        format!("peer.send(Number({}.id)){}", self.value(), if self.is_async { ".await" } else { "" })
    }

    fn result(&mut self) -> String {
        match self.random.u8(..4) {
            0 => format!("Ok({}.id)", self.value()),
            1 => format!("check(&{})", self.value()),
            2 => format!("{}.map(|()| 1).map_err(Failure::from)", self.send()),
            _ => format!("if coin() {{ Err(Failure({}.id)) }} else {{ Ok(2) }}", self.value()),
        }
    }

    fn block(&mut self, depth: u32) -> String {
        let outer = self.places.len();
        let statements: String = (0..self.random.usize(1..5)).map(|_| self.statement(depth) + "\n").collect();
        self.places.truncate(outer);
        statements
    }

    fn statement(&mut self, depth: u32) -> String {
        let place = self.random.choice(self.places.clone());
        match (self.random.u8(..if depth == 0 { 8 } else { 12 }), place) {
            (0, _) => {
                let (value, name) = (self.value(), format!("local{}", self.values));
                self.places.push(name.clone());
                format!("let mut {name} = {value};")
            }
            (1, Some(place)) => format!("({place}).writes += 1;"),
            (2, Some(place)) => format!("{place} = {};", self.value()),
            (3, Some(place)) if !place.starts_with('*') => {
                format!("if coin() {{ drop({place}); return {}; }}", self.result())
            }
            (4, _) => format!("check(&{})?;", self.value()),
            (5, _) => format!("if coin() {{ return {}; }}", self.result()),
            (6, _) if self.is_async => "Pause(false).await;".into(),
            (8, _) => {
                format!("if coin() {{ {} }} else {{ {} }}", self.block(depth - 1), self.block(depth - 1))
            }
            (9, _) => {
                format!("for _ in 0..2 {{ {} assert!(true); if coin() {{ break; }} }}", self.block(depth - 1))
            }
            (10, _) => {
                format!("match {}.id {{ 0 => {{}} _ => {{ {} }} }}", self.value(), self.block(depth - 1))
            }
            (11, _) => format!("if let Ok(_) = check(&{}) {{ {} }}", self.value(), self.block(depth - 1)),
            _ => format!("{}?;", self.send()),
        }
    }
}

fn both_versions(seed: u64) -> String {
    let (is_async, is_helper) = (seed.is_multiple_of(2), seed % 4 < 2);
    let mut function = Function { random: Rng::with_seed(seed), is_async, places: Vec::new(), values: 0 };
    let (mut parameters, mut arguments) = (String::new(), String::new());
    for number in 1..=function.random.usize(1..5) {
        let &(pattern, ty, argument, places) = function.random.choice(PARAMETERS).unwrap();
        let numbered = |text: &str| text.replace('#', &number.to_string());
        let _ = write!(parameters, "{}: {ty}, ", numbered(pattern));
        let _ = write!(arguments, "{}, ", numbered(argument));
        function.places.extend(places.iter().map(|place| numbered(place)));
    }
    let block = format!("{{\n{}{}\n}}", function.block(2), function.result());
    let (keyword, finish) = if is_async { ("async", ".await") } else { ("", "") };
    let (result, attribute) =
        ("Result<u32, Failure>", if seed.is_multiple_of(3) && !is_async { "#[track_caller]" } else { "" });
    let function =
        |name: &str| format!("{attribute} pub {keyword} fn {name}({parameters}) -> {result} {block}");
    let (own, plain, arguments) = if is_helper {
        let body = format!("pub {keyword} fn actor() -> {result} {{ helper({arguments}){finish} }}");
        (
            format!("{body} #[role(actor)] {}", function("helper")),
            format!("{body} {}", function("helper")),
            "",
        )
    } else {
        (function("actor"), function("actor"), &*arguments)
    };
    let peer = if is_async { "AsyncPeer" } else { "BlockingPeer" };
    let drive = if is_async { "drive(polls, " } else { "Some(" };
    format!(
        "#[isosession::protocol] mod session{seed} {{
            use super::*;
            roles! {{ role actor; role peer = rec X {{ actor?Number(u32) . X + closed(actor) . end }}; }}
            {own}
        }}
        mod plain{seed} {{ use super::*; use super::{peer} as peer; {plain} }}
        #[test] fn seed_{seed}() {{
            compare(
                |polls| {{ let all = session{seed}::open(); let result = {drive}session{seed}::actor(all.actor, {arguments})); result }},
                |polls| {{ let result = {drive}plain{seed}::actor({arguments})); result }},
            );
        }}\n"
    )
}

fn main() {
    let folder = std::path::PathBuf::from(std::env::var_os("OUT_DIR").unwrap());
    std::fs::write(folder.join("functions.rs"), (0..FUNCTIONS).map(both_versions).collect::<String>())
        .unwrap();
    println!("cargo::rerun-if-changed=../generate.rs");
}
