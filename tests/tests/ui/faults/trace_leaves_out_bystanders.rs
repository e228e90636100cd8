isosession::session! {
    mod demo {
        role a = b!One . b!Two . end;
        role b = a?One . a?Two . end;
        role c = d!Ask . d?Answer . end;
        role d = c?Ask . end;
    }
}

fn main() {}
