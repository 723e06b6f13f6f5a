//! The graphs in a basket, as its cookie and its link spell them.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::web::parameters;

pub const MOST_GRAPHS: usize = 50;
/// A browser drops a cookie of over 4,096 bytes without a word.
const LONGEST_COOKIE: usize = 3900;
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'.')
    .remove(b'_')
    .remove(b'-');

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the basket is full; it holds up to {MOST_GRAPHS} graphs, and fewer if their names are long"
)]
pub struct BasketFull;

/// The addresses of some graphs, in order and each once.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Basket(Vec<String>);

impl Basket {
    /// What does not fit is left out.
    pub fn of_cookie(value: &str) -> Self {
        let mut basket = Self::default();
        for encoded in value.split('&').take(MOST_GRAPHS) {
            let _ = basket.add(&parameters::decode(encoded));
        }
        basket
    }

    pub fn to_cookie(&self) -> String {
        let encode = |address: &String| utf8_percent_encode(address, ENCODED).to_string();
        Vec::from_iter(self.0.iter().map(encode)).join("&")
    }

    pub fn addresses(&self) -> &[String] {
        &self.0
    }

    pub fn add(&mut self, address: &str) -> Result<(), BasketFull> {
        if address.is_empty() || self.position(address).is_some() {
            return Ok(());
        }

        self.0.push(address.into());
        if self.0.len() > MOST_GRAPHS || self.to_cookie().len() > LONGEST_COOKIE {
            self.0.pop();
            return Err(BasketFull);
        }
        Ok(())
    }

    pub fn remove(&mut self, address: &str) {
        self.0.retain(|other| other != address);
    }

    /// Moves a graph by one place, towards the start for a `step` of -1.
    pub fn shift(&mut self, address: &str, step: isize) {
        if let Some(from) = self.position(address)
            && let Some(to) = from.checked_add_signed(step)
            && to < self.0.len()
        {
            self.0.swap(from, to);
        }
    }

    fn position(&self, address: &str) -> Option<usize> {
        self.0.iter().position(|other| other == address)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_graph_moves_no_further_than_an_end() {
        let mut basket = Basket::of_cookie("a&b&c&a");

        for (address, step) in [("a", -1), ("c", 1), ("c", -1), ("other", 1)] {
            basket.shift(address, step);
        }

        assert_eq!(basket.to_cookie(), "a&c&b");
    }

    proptest! {
        #[test]
        fn a_cookie_keeps_all_that_was_taken(addresses in prop::collection::vec("[&;=%+ /ü\\PC]{1,40}", 0..55)) {
            let mut basket = Basket::default();
            for address in &addresses {
                let _ = basket.add(address);
            }
            let cookie = basket.to_cookie();

            prop_assert!(cookie.len() <= LONGEST_COOKIE && !cookie.contains([';', ' ']));
            prop_assert_eq!(Basket::of_cookie(&cookie), basket);
        }
    }
}
