isosession::session! {
    mod demo {
        role a = b!Start . b!Data . end;
        role b = a?Start . a?Dtaa . end;
        role c = d!Open . end;
        role d = c?Close . end;
    }
}

fn main() {}
