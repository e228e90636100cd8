isosession::session! {
    #[protocol(bound = 4, capacity = 2)]
    mod demo {
        role a = b!Go . end;
        role b = a?Go . end;
    }
}

fn main() {}
