//! Reads the arms of a `select!` that send a message or wait for a token. Neither gives a value, so the arm's pattern
//! only decides what happens to an error.

use proc_macro2::Ident;
use syn::{Expr, Macro, Pat, parse_quote_spanned};

use crate::lower::read::operations::recognise::{Callee, OperationCall};
use crate::lower::read::reader::Reader;
use crate::lower::tree::{ArmSource, Pattern, ResultPattern, SiteMode};
use crate::parse::select::{ArmHead, ArmSyntax};
use crate::source_map::generated_at;
use crate::syntax::{first_span, peel, takes_anything};

impl Reader<'_, '_> {
    /// The arms of a `select!`, if one of them sends or waits for a token.
    pub fn arms_with_send_or_token(&self, call: &Macro) -> Option<&[ArmSyntax]> {
        let is_one = |arm: &ArmSyntax| {
            let ArmHead::Bound { subject, .. } = &arm.head else { return false };
            let call = if let Expr::Try(attempt) = peel(subject) { &attempt.expr } else { subject };
            self.recognise(peel(call)).is_some_and(|operation| operation.gives_unit())
        };
        let arms = &self.resolution.select(call)?.as_ref().ok()?.arms;
        arms.iter().any(is_one).then_some(arms)
    }

    /// Reads the arm `pattern = call`, where `call` is the send or the `cancelled()` of `operation`. `is_tried` says
    /// whether a `?` follows it. Returns `None` after an error.
    pub fn send_or_token_arm(
        &mut self,
        pattern: &Pat,
        call: &mut Expr,
        operation: &OperationCall,
        is_tried: bool,
    ) -> Option<ArmSource> {
        let pattern = ResultPattern { pattern: self.result_pattern(pattern, is_tried)?, is_tried };
        if let Callee::Token(token, _) = operation.callee {
            self.refuse_token_arguments(call, operation);
            self.counts.waits += 1;
            self.counts.stops += 1;
            return Some(ArmSource::Cancelled(token, pattern));
        }
        let send = self.with_unknown_successors(|reader| reader.send(call, operation, SiteMode::Races))?;
        Some(ArmSource::Send(Box::new(send), pattern))
    }

    /// Analyses the arm's pattern, and refuses one that a success might not match: the message would be sent with no
    /// arm to run.
    fn result_pattern(&mut self, written: &Pat, is_tried: bool) -> Option<Pattern> {
        let pattern = match written {
            _ if is_tried => takes_anything(written).then(|| Pattern::Total(Box::new(written.clone()))),
            // As in tokio-util, the pattern `()` needs no `?`. An error then matches no arm, and the function returns
            // it.
            Pat::Wild(_) | Pat::Tuple(_) if takes_anything(written) => {
                let span = generated_at(first_span(written));
                // Clippy would report the user's `_` if it stood for the `()`.
                let unit = if let Pat::Wild(_) = written {
                    parse_quote_spanned!(span=> ())
                } else {
                    written.clone()
                };
                let inner = Some((span, vec![Pattern::Total(Box::new(unit))]));
                Some(Pattern::Standard { variant: Ident::new("Ok", span), inner })
            }
            _ => {
                self.counts.ignores_errors += usize::from(takes_anything(written));
                self.pattern_for_success(written)
            }
        };
        if pattern.is_none() {
            let message = "this arm runs whenever it wins, so its pattern is `()`, `_` or a name; to look at an error, \
                           bind a name with no `?`, and test it in the arm";
            self.cx.errors.on(written, message);
        }
        pattern
    }
}
