//! Two-phase commit on threads, for any number of voters. An order debits every voter's balance, or none of them.
//!
//! `voter[n]` is a family of identical roles, whose number is chosen at run time. The check covers every `n`.

#[isosession::protocol]
mod commit {
    use isosession::Result;

    roles! { role coordinator; role voter[n]; message Prepare(u32); }

    /// Each order lists an amount for each voter. Returns whether each order was committed.
    fn coordinator(orders: &[Vec<u32>]) -> Result<Vec<bool>> {
        let mut outcomes = Vec::new();
        for order in orders {
            for v in voter {
                v.send(Prepare(order[v.index()]))?;
            }
            let mut is_agreed = true;
            for v in voter {
                match v.recv()? {
                    Yes => {}
                    No => is_agreed = false,
                }
            }
            for v in voter {
                if is_agreed { v.send(Commit)? } else { v.send(Abort)? }
            }
            outcomes.push(is_agreed);
        }
        Ok(outcomes)
    }

    /// Votes on each order, and returns the remaining balance.
    fn voter(mut balance: u32) -> Result<u32> {
        while let Some(Prepare(amount)) = coordinator.next()? {
            if amount <= balance {
                coordinator.send(Yes)?
            } else {
                coordinator.send(No)?
            }
            match coordinator.recv()? {
                Commit => balance -= amount,
                Abort => {}
            }
        }
        Ok(balance)
    }
}

/// Runs the orders with one voter for each balance. Returns which orders were committed, and the final balances.
fn trade(balances: &[u32], orders: &[Vec<u32>]) -> isosession::Result<(Vec<bool>, Vec<u32>)> {
    let voter = |start: commit::voter::Start| {
        let balance = balances[start.index()];
        commit::voter(start, balance)
    };
    commit::run_blocking(|e| commit::coordinator(e, orders), (balances.len(), voter))
}

fn main() -> isosession::Result<()> {
    let orders = [vec![2, 30, 1], vec![9, 10, 1], vec![1, 500, 1], vec![3, 70, 1], vec![1, 1, 1]];
    let (outcomes, left) = trade(&[6, 120, 2], &orders)?;
    println!("committed: {outcomes:?}\nstock, money and vans left: {left:?}");
    Ok(())
}

#[test]
fn an_order_changes_every_balance_or_none() {
    for voters in [1, 2, 9] {
        let too_much_for = |poor| (0..voters).map(|voter| if voter == poor { 9 } else { 1 }).collect();
        let orders = [vec![2; voters], too_much_for(0), too_much_for(voters - 1), vec![3; voters]];
        assert_eq!(trade(&vec![6; voters], &orders), Ok((vec![true, false, false, true], vec![1; voters])));
    }
}
