//! Shows a long list a part at a time.

use std::ops::Range;

use serde::Serialize;

use crate::web::error::WebError;
use crate::web::request::Request;

/// The part of a long list that one page shows.
#[derive(Serialize)]
pub struct Paging {
    shown: Range<usize>,
    total: usize,
    /// The URLs of the parts before and after it.
    previous: Option<String>,
    next: Option<String>,
}

impl Paging {
    /// The part that starts at the parameter `first`, of a list of `total` items on `route`.
    pub fn new(
        request: &Request<'_>,
        route: &str,
        total: usize,
        per_page: usize,
    ) -> Result<Self, WebError> {
        // The list may have become shorter since the link was made.
        let first = request.number("first", 0..=u32::MAX)?.unwrap_or(0);
        let first = total.min(first as usize);
        let end = total.min(first + per_page);

        let mut paging = Self {
            shown: first..end,
            total,
            previous: None,
            next: None,
        };

        let url = |first: usize| request.url_with(route, &[], &[("first", &first.to_string())]);
        if first > 0 {
            paging.previous = Some(url(first.saturating_sub(per_page)));
        }
        if end < total {
            paging.next = Some(url(end));
        }
        Ok(paging)
    }

    /// The position of its first item, unless it has them all.
    pub fn first_of_part(&self) -> Option<usize> {
        (self.shown.len() < self.total).then_some(self.shown.start)
    }

    /// The items to show, of the list that this was made for.
    pub fn shown<'a, T>(&self, list: &'a [T]) -> &'a [T] {
        &list[self.shown.clone()]
    }
}
