isosession::session! {
    mod demo {
        role a = rec X { X };
        role b = One;
        state One = Two;
        state Two = One;
    }
}

fn main() {}
