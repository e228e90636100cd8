isosession::session! {
    #[protocol(require = "deadlock-free")]
    mod demo {
        role a = b!Go . end;
        role b = a?Go . end;
    }
}

fn main() {}
