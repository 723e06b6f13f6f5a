//! The routes `api/hosts`, `api/services` and `api/labels`.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::fields::TargetFields;
use super::selector::{self, Selector, each_service};
use crate::base::net::Response;
use crate::pnp::xml::Field;
use crate::web::request::Request;
use crate::web::response::{self, Answer};

/// The hosts that `name` selects, or all that are active.
pub fn hosts(request: &Request<'_>, name: Option<&str>) -> Answer {
    let selector = match name {
        Some(name) => Selector::parse(name)?,
        None => Selector::All,
    };

    let mut hosts = Vec::new();
    for host in selector::hosts(request, &selector)? {
        hosts.push(json!({ "name": host }));
    }
    Ok(list("hosts", hosts))
}

/// The services of the selected hosts. One that several hosts have comes once.
pub fn services(request: &Request<'_>, body: &Value) -> Answer {
    let fields = TargetFields::new(request, body);
    let mut seen = HashSet::new();
    let mut services = Vec::new();

    each_service(request, &fields, &Selector::All, |service| {
        let is_new = seen.insert(service.title());
        if is_new {
            services.push(json!({
                "name": service.stem,
                "servicedesc": service.title(),
                "hostname": service.host,
            }));
        }
        Ok(())
    })?;

    Ok(list("services", services))
}

/// The labels of the selected services. One that several services have comes once.
pub fn labels(request: &Request<'_>, body: &Value) -> Answer {
    let fields = TargetFields::new(request, body);
    let services = fields.selector("service")?;
    let mut seen = HashSet::new();
    let mut labels = Vec::new();

    each_service(request, &fields, &services, |service| {
        for source in &service.document.sources {
            let is_new = seen.insert(source.label().to_owned());
            if is_new {
                labels.push(json!({
                    "name": source[Field::Name],
                    "label": source.label(),
                    "service": service.stem,
                    "hostname": service.host,
                }));
            }
        }
        Ok(())
    })?;

    Ok(list("labels", labels))
}

/// An object with the items under `key`, or a bare empty array if there are none.
fn list(key: &str, items: Vec<Value>) -> Response {
    if items.is_empty() {
        return response::json(&json!([]));
    }
    response::json(&json!({ key: items }))
}
