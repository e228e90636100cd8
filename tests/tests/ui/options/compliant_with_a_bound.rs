isosession::session! {
    #[protocol(require = "compliant", bound = 1)]
    mod demo {
        role a = b!Go . end;
        role b = a?Go . end;
    }
}

fn main() {}
