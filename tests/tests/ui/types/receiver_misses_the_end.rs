isosession::session! {
    mod demo {
        role a = rec X { b!More . X + end };
        role b = rec X { a?More . X };
    }
}

fn main() {}
