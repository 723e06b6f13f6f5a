//! An HTTP client that follows no redirect and takes any status.

use ureq::http::{HeaderMap, Request};

const MAX_BODY_BYTES: u64 = 1 << 30;

/// A response, with its whole body.
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

/// Sends one request on a new connection. Only a POST carries `body`.
pub fn request(
    method: &str,
    url: &str,
    headers: &[(&str, &str)],
    body: &str,
) -> Result<Reply, ureq::Error> {
    let agent: ureq::Agent = ureq::Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .build()
        .into();

    let mut request = Request::builder().method(method).uri(url);
    for (name, value) in headers {
        request = request.header(*name, value.as_bytes());
    }
    let response = if method == "POST" {
        agent.run(request.body(body)?)
    } else {
        agent.run(request.body(())?)
    };

    let (parts, mut body) = response?.into_parts();
    Ok(Reply {
        status: parts.status.as_u16(),
        headers: parts.headers,
        body: body.with_config().limit(MAX_BODY_BYTES).read_to_vec()?,
    })
}

impl Reply {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The text of a page's `main`, with one space between its words.
    #[track_caller]
    pub fn words(&self) -> String {
        let page = self.text();
        let (_, main) = page.split_once("<main").unwrap();

        let mut words = Vec::new();
        for from_tag in main.split('<') {
            let (_, text) = from_tag.split_once('>').unwrap_or_default();
            words.extend(text.split_whitespace());
        }
        words.join(" ")
    }

    /// The URL of each link on a page that has this text, or one that starts with it.
    pub fn links(&self, text: &str) -> Vec<String> {
        let mut urls = Vec::new();
        for from_url in self.text().split(" href=\"").skip(1) {
            let (url, rest) = from_url.split_once('"').unwrap();
            if rest.split_once('>').unwrap().1.starts_with(text) {
                urls.push(url.trim_start_matches("/pnp4nagios/").replace("&amp;", "&"));
            }
        }
        urls
    }

    /// Fails unless the page has these [`Self::words`] in a row.
    #[track_caller]
    pub fn reads(&self, expected: &str) -> &Self {
        let words = self.words();
        assert!(words.contains(expected), "{expected:?} is not in {words:?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body)
            .unwrap_or_else(|error| panic!("{error}: {}", self.text()))
    }

    /// Empty if there is no such header.
    pub fn header(&self, name: &str) -> &str {
        self.headers
            .get(name)
            .map_or("", |value| value.to_str().unwrap())
    }

    /// Width and height. Fails unless the reply is a PNG image.
    #[track_caller]
    pub fn png_size(&self) -> (u32, u32) {
        const WIDTH_AT: usize = 16;
        const HEIGHT_AT: usize = 20;

        assert_eq!(self.header("content-type"), "image/png", "{}", self.text());
        assert!(self.body.starts_with(b"\x89PNG"), "{}", self.text());

        let number = |at: usize| u32::from_be_bytes(self.body[at..at + 4].try_into().unwrap());
        (number(WIDTH_AT), number(HEIGHT_AT))
    }
}
