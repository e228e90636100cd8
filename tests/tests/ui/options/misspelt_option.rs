isosession::session! {
    #[protocol(capacty = 8)]
    mod demo {
        role a = b!Go . end;
        role b = a?Go . end;
    }
}

fn main() {}
