//! The basket: graphs that a viewer has collected. It is in a cookie, or in the URL that shares it.
//!
//! Either holds only addresses, which are looked up with the rights of whoever asks.

mod contents;

pub use self::contents::{Basket, BasketFull};
use crate::web::cookies;
use crate::web::error::WebError;
use crate::web::request::Request;
use crate::web::response::Answer;

impl Request<'_> {
    /// The viewer's own.
    pub fn basket(&self) -> Basket {
        Basket::of_cookie(self.cookie(cookies::BASKET).unwrap_or(""))
    }

    /// The one in the URL, if it has one.
    pub fn shared_basket(&self) -> Result<Option<Basket>, WebError> {
        let mut basket = Basket::default();
        for address in self.all("graph") {
            basket.add(address)?;
        }
        Ok(self.has("graph").then_some(basket))
    }
}

/// Does what the button of a form asks for, and leads back to its page.
pub fn change(request: &Request<'_>) -> Answer {
    let form = request.own_form()?;
    let mut basket = request.basket();

    if form.has("clear") {
        basket = Basket::default();
    }
    for address in form.all("remove") {
        basket.remove(address);
    }
    for address in form.all("add") {
        basket.add(address)?;
    }
    for (key, step) in [("up", -1), ("down", 1)] {
        if let Some(address) = form.get(key) {
            basket.shift(address, step);
        }
    }

    request.remember(
        cookies::BASKET,
        &basket.to_cookie(),
        form.get("back"),
        "basket",
    )
}
