isosession::session! {
    mod demo {
        role a = b!Data(Strng) . end;
        role b = a?Data(String) . end;
    }
}

fn main() {}
