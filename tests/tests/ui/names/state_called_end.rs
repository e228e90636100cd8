isosession::session! {
    mod demo {
        role a = b!Go . End;
        role b = a?Go . a?Again . end;
        state End = b!Again . end;
    }
}

fn main() {}
