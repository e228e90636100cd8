//! Two-phase commit on threads: an order takes stock from a warehouse and money from a bank, or neither.

#[isosession::protocol]
mod commit {
    use isosession::Result;

    roles! {
        role coordinator;
        role warehouse = Voter;
        role bank = Voter;

        /// A voter that says no has already given up, so it hears no outcome.
        state Voter = coordinator?Prepare(u32) . (coordinator!Yes . Prepared + coordinator!No . Voter)
                    + coordinator?Close . end;
        /// It has promised, and must do as it is told.
        state Prepared = coordinator?Commit . Voter + coordinator?Abort . Voter;
    }

    /// Each order is a number of items and a price. Gives whether each went through.
    fn coordinator(orders: &[(u32, u32)]) -> Result<Vec<bool>> {
        let mut outcomes = Vec::new();
        for &(items, price) in orders {
            warehouse.send(Prepare(items))?;
            bank.send(Prepare(price))?;
            outcomes.push(decide()?);
        }
        warehouse.send(Close)?;
        bank.send(Close)?;
        Ok(outcomes)
    }

    #[role(coordinator)]
    fn decide() -> Result<bool> {
        if let No = warehouse.recv()? {
            if let Yes = bank.recv()? {
                bank.send(Abort)?;
            }
            return Ok(false);
        }
        if let No = bank.recv()? {
            warehouse.send(Abort)?;
            return Ok(false);
        }
        warehouse.send(Commit)?;
        bank.send(Commit)?;
        Ok(true)
    }
}

/// The two voters have one type but distinct endpoints, so a macro writes the function for each.
macro_rules! voter {
    ($role:ident) => {
        fn $role(mut at: commit::$role::Voter, mut balance: u32) -> isosession::Result<u32> {
            use commit::$role::{PreparedBranch, VoterBranch};
            while let VoterBranch::Prepare(amount, vote) = at.recv().wait()? {
                at = match balance.checked_sub(amount) {
                    None => vote.send_no().wait()?,
                    Some(rest) => match vote.send_yes().wait()?.recv().wait()? {
                        PreparedBranch::Abort(next) => next,
                        PreparedBranch::Commit(next) => {
                            balance = rest;
                            next
                        }
                    },
                };
            }
            Ok(balance)
        }
    };
}

voter!(warehouse);
voter!(bank);

fn trade() -> isosession::Result<(Vec<bool>, u32, u32)> {
    let orders = [(2, 30), (9, 10), (1, 500), (9, 500), (3, 70)];
    commit::run_blocking(|e| commit::coordinator(e, &orders), |e| warehouse(e, 6), |e| bank(e, 120))
}

fn main() -> isosession::Result<()> {
    let (outcomes, stock, money) = trade()?;
    println!("committed: {outcomes:?}\nstock left: {stock}\nmoney left: {money}");
    Ok(())
}

#[test]
fn an_order_changes_both_balances_or_neither() {
    assert_eq!(trade(), Ok((vec![true, false, false, false, true], 1, 20)));
}
