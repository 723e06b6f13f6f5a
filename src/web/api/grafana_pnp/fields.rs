//! The fields of a request, or of one of its targets.

use serde_json::Value;

use super::selector::Selector;
use crate::web::error::WebError;
use crate::web::request::Request;

/// Takes each field from a JSON object, or else from the query string.
pub struct TargetFields<'a> {
    request: &'a Request<'a>,
    json: &'a Value,
}

impl<'a> TargetFields<'a> {
    pub fn new(request: &'a Request<'a>, json: &'a Value) -> Self {
        Self { request, json }
    }

    /// A field's text. An empty one counts as absent, and a number loses its fraction.
    pub fn get(&self, key: &str) -> Option<String> {
        match &self.json[key] {
            Value::String(text) if text.is_empty() => None,
            Value::String(text) => Some(text.clone()),
            Value::Number(number) => {
                let whole = number.as_f64()? as i64;
                Some(whole.to_string())
            }
            _ => self.request.get(key).map(String::from),
        }
    }

    /// The text of `start` or `end`. A 0 counts as absent.
    pub fn time(&self, key: &str) -> Option<String> {
        self.get(key).filter(|time| time != "0")
    }

    /// A field that must be given, and that selects names.
    pub fn selector(&self, key: &str) -> Result<Selector, WebError> {
        match self.get(key) {
            Some(text) => Selector::parse(&text),
            None => Err(WebError::BadRequest(format!("no {key} was given"))),
        }
    }
}
