isosession::session! {
    #[protocol(capacity = 5_000_000_000)]
    mod demo {
        role a = b!Go . end;
        role b = a?Go . end;
    }
}

fn main() {}
