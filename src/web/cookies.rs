//! What a browser remembers for its user. The server keeps nothing of it.

use hyper::StatusCode;
use hyper::header::{self, HeaderValue};

use super::error::WebError;
use super::parameters::Parameters;
use super::request::Request;
use super::response::{Answer, redirect};

/// The pages' script sets this one.
pub const THEME: &str = "perfspool-theme";
pub const ZONE: &str = "perfspool-zone";
pub const BASKET: &str = "perfspool-basket";

const LIFETIME_SECONDS: u32 = 365 * 86_400;

/// The value of a cookie among a request's headers.
pub fn find<'h>(headers: &'h hyper::HeaderMap, name: &str) -> Option<&'h str> {
    for line in headers.get_all(header::COOKIE) {
        // Another program on this host may have set one that is not ASCII.
        for cookie in line.as_bytes().split(|byte| *byte == b';') {
            if let Ok(cookie) = str::from_utf8(cookie)
                && let Some((found, value)) = cookie.trim().split_once('=')
                && found == name
            {
                return Some(value);
            }
        }
    }
    None
}

impl Request<'_> {
    /// The form of a request that is to change a cookie.
    pub fn own_form(&self) -> Result<Parameters, WebError> {
        // Another site's request comes without the cookies, and so would empty the basket.
        if self.header("sec-fetch-site") == Some("cross-site") {
            return Err(WebError::BadRequest(
                "this form is taken only from our own pages".into(),
            ));
        }
        self.form()
    }

    /// Sets a cookie, or for an empty value deletes it, and leads to `back` if that is one of our
    /// URLs, else to the `route`.
    pub fn remember(&self, name: &str, value: &str, back: Option<&str>, route: &str) -> Answer {
        let prefix = &self.settings.prefix;
        let back = back.filter(|url| is_within(prefix, url));
        let mut response = redirect(back.map_or_else(|| self.url(route, &[]), String::from))?;
        *response.status_mut() = StatusCode::SEE_OTHER;

        let path = if prefix.is_empty() { "/" } else { prefix };
        let seconds = if value.is_empty() {
            0
        } else {
            LIFETIME_SECONDS
        };
        let cookie =
            format!("{name}={value}; Path={path}; Max-Age={seconds}; SameSite=Lax; HttpOnly");

        let cookie = HeaderValue::try_from(cookie)?;
        response.headers_mut().insert(header::SET_COOKIE, cookie);
        Ok(response)
    }
}

/// A browser takes `//host` and `/\host` for another site, and passes over tabs in them.
fn is_within(prefix: &str, url: &str) -> bool {
    url.strip_prefix(prefix)
        .is_some_and(|rest| rest.starts_with('/'))
        && !url[1..].starts_with(['/', '\\'])
        && url.bytes().all(|byte| byte.is_ascii_graphic())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_way_back_leads_to_no_other_site() {
        assert!(is_within("/pnp", "/pnp/graph?host=a"));
        assert!(is_within("", "/top"));

        for url in [
            "",
            "//other",
            "/\\other",
            "/\t/other",
            "http://other/",
            "/a\r\nb: c",
        ] {
            assert!(!is_within("", url), "{url}");
        }
        assert!(!is_within("/pnp", "/pnp2/graph"));
    }
}
