//! The routes `pdf` and `pdf/page`: graphs on A4 sheets.

mod png;
mod sheets;

use hyper::header;

use self::png::Png;
use self::sheets::Sheets;
use super::collections;
use super::members::{Member, NumberedFigure, choose, full_title, overview_members};
use crate::graph::{self, Figure, Look};
use crate::query::range::Range;
use crate::web::error::WebError;
use crate::web::period::{Period, range_title};
use crate::web::request::Request;
use crate::web::response::{Answer, reply, set_header};

const MOST_GRAPHS: usize = 200;
/// The width and height of each plot area.
const GRAPH_SIZE: (u32, u32) = (600, 120);
const PRINT_DENSITY: u32 = 2;

/// The graphs of a host, or of one service.
pub fn graphs(request: &Request<'_>) -> Answer {
    if let Some(host) = request.get("host")
        && request.get("srv").is_none()
    {
        let services = request.catalog()?.host(host)?.services()?;
        let members = overview_members(request, services);
        return document(request, host, &members, vec![request.overview_period()?]);
    }

    let service = request.service()?;
    let members = [Member::of(&service, request.figure_number()?)];
    document(request, &full_title(&service), &members, request.periods()?)
}

/// The graphs that the page file with this name selects.
pub fn collection(request: &Request<'_>, name: &str) -> Answer {
    let collection = collections::find(request, Some(name))?;
    let members = collections::members(request, &collection)?;
    let periods = vec![request.overview_period()?];
    document(request, &collection.title, &members, periods)
}

/// If all `periods` would make too many graphs, it has that of an overview instead.
fn document(
    request: &Request<'_>,
    title: &str,
    members: &[Member],
    mut periods: Vec<Period>,
) -> Answer {
    // One member beyond the limit shows that it is passed, without reading thousands.
    let catalog = request.catalog()?;
    let mut figures_by_member = Vec::new();
    for member in members.iter().take(MOST_GRAPHS + 1) {
        if let Some(service) = member.read(&catalog) {
            figures_by_member.push((member, request.figures(&service)));
        }
    }

    let mut chosen = Vec::new();
    for (member, figures) in &figures_by_member {
        chosen.extend(choose(figures, member.figure_number));
    }

    let overview_period = request.overview_period()?;
    if chosen.len() > MOST_GRAPHS {
        return Err(WebError::BadRequest(format!(
            "a PDF holds at most {MOST_GRAPHS} graphs; choose one service or source"
        )));
    }
    if chosen.len() * periods.len() > MOST_GRAPHS {
        periods = vec![overview_period];
    }

    let file = lay_out(request, title, &chosen, &periods)?;
    let mut response = reply("application/pdf", file);
    let disposition = "inline; filename=\"graphs.pdf\"";
    set_header(&mut response, header::CONTENT_DISPOSITION, disposition);
    Ok(response)
}

fn lay_out(
    request: &Request<'_>,
    title: &str,
    figures: &[NumberedFigure<'_>],
    periods: &[Period],
) -> Result<Vec<u8>, WebError> {
    let mut sheets = Sheets::new();
    sheets.add_title(title);

    for period in periods {
        let times = range_title(period.range);
        sheets.add_heading(&format!("{}  ({times})", period.title));

        for numbered in figures {
            sheets.add_image(&draw(request, numbered.figure, period.range)?);
        }
    }
    Ok(sheets.finish())
}

fn draw(request: &Request<'_>, figure: &Figure, range: Range) -> Result<Png, WebError> {
    let look = Look {
        density: PRINT_DENSITY,
        ..Look::new(GRAPH_SIZE)
    };
    let data = &request.site.data;
    let graph = graph::draw(figure, None, range, &look, data, &request.librrd)?;

    Png::read(&graph.image)
        .ok_or_else(|| WebError::Broken("librrd drew an unexpected kind of PNG".into()))
}
