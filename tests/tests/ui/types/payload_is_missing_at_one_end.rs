isosession::session! {
    mod demo {
        role a = b!Data(u32) . end;
        role b = a?Data . end;
    }
}

fn main() {}
