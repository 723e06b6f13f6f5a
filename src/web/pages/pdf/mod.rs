//! The routes `pdf` and `pdf/page`: graphs on A4 sheets.

mod png;
mod sheets;

use hyper::header;

use self::png::Png;
use self::sheets::Sheets;
use super::collections;
use super::members::{Member, choose, overview_members};
use crate::graph::{Figures, Look, Occasion};
use crate::web::error::WebError;
use crate::web::period::{Period, range_title};
use crate::web::request::Request;
use crate::web::response::{Answer, reply, set_header};
use crate::web::subject::Subject;

const MOST_GRAPHS: usize = 200;
const PRINT_DENSITY: u32 = 2;

/// The graphs of one service or special template.
struct Chapter {
    subject: Subject,
    figures: Figures,
    /// The one that is wanted. `None` is all of them.
    figure_number: Option<usize>,
}

/// The graphs of a host, of one service, or of a special template.
pub fn graphs(request: &Request<'_>) -> Answer {
    if let Some(host) = request.get("host")
        && request.get("srv").is_none()
        && request.special_name().is_none()
    {
        let services = request.catalog()?.host(host)?.services()?;
        return overview(request, host, &overview_members(request, services));
    }

    let periods = request.periods()?;
    let subject = request.subject()?;
    let figures = subject.figures(request, periods[0].occasion(request.settings.pdf_size))?;

    let title = subject.title(&figures);
    let chapter = Chapter {
        figure_number: request.figure_number(&figures)?,
        subject,
        figures,
    };
    document(request, &title, &mut [chapter], &periods)
}

/// The graphs that the page file with this name selects.
pub fn collection(request: &Request<'_>, name: &str) -> Answer {
    let collection = collections::find(request, Some(name))?;
    let members = collections::members(request, &collection)?;
    overview(request, &collection.title, &members)
}

fn overview(request: &Request<'_>, title: &str, members: &[Member]) -> Answer {
    let period = request.overview_period()?;
    let occasion = period.occasion(request.settings.pdf_size);
    let catalog = request.catalog()?;

    // One member beyond the limit shows that it is passed, without reading thousands.
    let mut chapters = Vec::new();
    for member in members {
        if chapters.len() > MOST_GRAPHS {
            break;
        }
        if let Some(service) = member.read(&catalog) {
            chapters.push(Chapter {
                figures: request.studio().figures(&service, occasion),
                subject: Subject::Service(service),
                figure_number: member.figure_number,
            });
        }
    }
    document(request, title, &mut chapters, &[period])
}

/// The figures are those for the first of `periods`. If all of these would make too many graphs,
/// it has the period of an overview instead.
fn document(
    request: &Request<'_>,
    title: &str,
    chapters: &mut [Chapter],
    periods: &[Period],
) -> Answer {
    let counts = chapters.iter().map(|chapter| chapter.numbers().len());
    let count: usize = counts.sum();
    if count > MOST_GRAPHS {
        return Err(WebError::BadRequest(format!(
            "a PDF holds at most {MOST_GRAPHS} graphs; choose one service or source"
        )));
    }

    let mut shown = periods.to_vec();
    if count * periods.len() > MOST_GRAPHS {
        shown = vec![request.overview_period()?];
    }

    let mut sheets = Sheets::new();
    sheets.add_title(title);
    for period in &shown {
        let times = range_title(period.range);
        sheets.add_heading(&format!("{}  ({times})", period.title));

        let occasion = period.occasion(request.settings.pdf_size);
        for chapter in chapters.iter_mut() {
            // A PHP template can draw by the range.
            if period.range != periods[0].range {
                chapter.figures = chapter.subject.figures(request, occasion)?;
            }
            for number in chapter.numbers() {
                sheets.add_image(&draw(request, &chapter.figures, number, occasion)?);
            }
        }
    }

    let mut response = reply("application/pdf", sheets.finish());
    let disposition = "inline; filename=\"graphs.pdf\"";
    set_header(&mut response, header::CONTENT_DISPOSITION, disposition);
    Ok(response)
}

impl Chapter {
    fn numbers(&self) -> Vec<usize> {
        let chosen = choose(&self.figures, self.figure_number);
        chosen.iter().map(|numbered| numbered.number).collect()
    }
}

fn draw(
    request: &Request<'_>,
    figures: &Figures,
    number: usize,
    occasion: Occasion,
) -> Result<Png, WebError> {
    let site = &request.site.templates;
    let look = Look {
        density: PRINT_DENSITY,
        site_options: occasion.site_options(site, &site.settings.pdf_graph_options),
        ..Look::new(occasion.size)
    };
    let graph = request
        .studio()
        .draw(figures, number, occasion.range, &look)?;

    Png::read(&graph.image)
        .ok_or_else(|| WebError::Broken("librrd drew an unexpected kind of PNG".into()))
}
