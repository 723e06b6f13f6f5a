//! The page of a special template.

use hyper::StatusCode;

use super::GraphsPage;
use super::service::by_period;
use super::sidebar::Sidebar;
use crate::graph::{Figures, SpecialError, special_templates};
use crate::web::error::WebError;
use crate::web::pages::pdf;
use crate::web::request::Request;
use crate::web::response::{Answer, redirect};
use crate::web::subject::Subject;

/// The route `special`: a special template's graphs, or without a name the way to the first.
pub fn special(request: &Request<'_>) -> Answer {
    let Some(name) = request.special_name() else {
        return redirect_to_first_special(request);
    };
    let subject = Subject::Special(name.into());
    let periods = request.periods()?;

    // The menu is the way on from a template that fails.
    let occasion = periods[0].occasion(request.settings.graph_size);
    let mut failure = None;
    let figures = match request.studio().special(name, occasion) {
        Ok(figures) => figures,
        Err(SpecialError::Failed(complaint)) => {
            failure = Some(complaint);
            Figures::default()
        }
        Err(missing) => return Err(missing.into()),
    };

    let mut page = GraphsPage {
        heading: subject.title(&figures),
        exports: pdf::links(request, "pdf", figures.list.len(), None),
        comment: figures.comment.clone(),
        notices: figures.remarks.clone(),
        sidebar: Sidebar::of_special_templates(request, name),
        ..by_period(request, "special", &subject, &figures, &periods)?
    };
    let Some(failure) = failure else {
        return page.render(request, &page.heading);
    };

    page.notices.push(failure);
    page.sections.clear();
    let mut response = page.render(request, &page.heading)?;
    *response.status_mut() = StatusCode::INTERNAL_SERVER_ERROR;
    Ok(response)
}

fn redirect_to_first_special(request: &Request<'_>) -> Answer {
    match special_templates(&request.site.templates.settings).first() {
        Some((name, _)) => redirect(request.url_with("special", &[], &[("tpl", name)])),
        None => Err(WebError::NotFound(
            "there are no special templates; they are the *.php files in special_template_dir"
                .into(),
        )),
    }
}
