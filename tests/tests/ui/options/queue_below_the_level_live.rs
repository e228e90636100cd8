isosession::session! {
    #[protocol(require = "deadlock_free", capacity = 8)]
    mod demo {
        role a = b!Go . end;
        role b = a?Go . end;
    }
}

fn main() {}
