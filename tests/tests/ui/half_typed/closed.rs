isosession::session! {
    mod demo {
        role a = rec X { b!Go . X + end };
        role b = rec X { a?Go . X + closed . end };
    }
}

fn main() {}
