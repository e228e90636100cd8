pub const DEPTH: usize = 8;

#[isosession::protocol(capacity = DEPTH, budget = 4 * 1_000_000)]
mod demo {
    roles! { role a = b!Go . end; role b = a?Go . end; }
}

fn main() {}
