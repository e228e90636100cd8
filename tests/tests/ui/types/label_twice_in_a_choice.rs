isosession::session! {
    mod demo {
        role a = b!Data(u32) . end + b!Data(String) . end;
        role b = a?Data(u32) . end;
    }
}

fn main() {}
