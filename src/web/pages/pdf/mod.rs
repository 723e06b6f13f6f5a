//! The routes `pdf`, `pdf/page` and `pdf/basket`: graphs on A4 sheets.

mod png;
mod sheets;

use hyper::header::{self, HeaderValue};

use self::png::Png;
use self::sheets::Sheets;
use super::collections;
use super::links::Link;
use super::members::{MEMBERS_PER_PAGE, Member, choose, overview_members};
use super::paging::Paging;
use crate::graph::{Figures, Look, Occasion};
use crate::web::error::WebError;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::response::{Answer, reply};
use crate::web::subject::Subject;

/// More make several files, which the parameter `part` counts from 1.
const MOST_GRAPHS: usize = 200;
const MOST_PARTS: u32 = 1000;
const LONGEST_FILE_STEM: usize = 100;
const PRINT_DENSITY: u32 = 2;

/// The graphs of one service or special template.
struct Chapter {
    subject: Subject,
    figures: Figures,
    /// The one that is wanted. `None` is all of them.
    figure_number: Option<usize>,
}

/// A page's links to the PDF files of its graphs. `first` is the position of its first member, if
/// it shows only some.
pub fn links(request: &Request<'_>, route: &str, graphs: usize, first: Option<usize>) -> Vec<Link> {
    let parts = graphs.div_ceil(MOST_GRAPHS).max(1);
    let first = first.map(|first| first.to_string()).unwrap_or_default();

    let mut links = Vec::new();
    for part in 1..=parts {
        let part = if parts > 1 {
            part.to_string()
        } else {
            String::new()
        };
        let changes = [("first", first.as_str()), ("part", &part)];

        links.push(Link {
            title: format!("PDF {part}").trim_end().into(),
            url: request.url_with(route, &["page", "version", "theme"], &changes),
        });
    }
    links
}

/// The graphs of a host, of one service, or of a special template.
pub fn graphs(request: &Request<'_>) -> Answer {
    if let Some(host) = request.get("host")
        && request.get("srv").is_none()
        && request.special_name().is_none()
    {
        let services = request.catalog()?.host(host)?.services()?;
        return of_members(request, host, &overview_members(request, services));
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
    of_members(request, &collection.title, &members)
}

/// The graphs in a basket, without those that are gone.
pub fn basket(request: &Request<'_>) -> Answer {
    let period = request.overview_period()?;
    let basket = request.shared_basket()?.unwrap_or_else(|| request.basket());

    let mut chapters = Vec::new();
    for address in basket.addresses() {
        if let Ok((subject, figures, number)) =
            request.graph_at(address, period.occasion(request.settings.pdf_size))
        {
            chapters.push(Chapter {
                subject,
                figures,
                figure_number: Some(number),
            });
        }
    }

    if chapters.is_empty() {
        return Err(WebError::NotFound("the basket has no graphs".into()));
    }
    document(request, "Basket", &mut chapters, &[period])
}

fn of_members(request: &Request<'_>, title: &str, mut members: &[Member]) -> Answer {
    if request.get("first").is_some() {
        members = Paging::new(request, "pdf", members.len(), MEMBERS_PER_PAGE)?.shown(members);
    }

    let period = request.overview_period()?;
    let occasion = period.occasion(request.settings.pdf_size);
    let catalog = request.catalog()?;

    // One graph beyond this part shows that another follows, without reading thousands.
    let enough = part(request)? * MOST_GRAPHS;
    let mut graphs = 0;
    let mut chapters = Vec::new();
    for member in members {
        if graphs > enough {
            break;
        }
        request.check_time()?;

        if let Some(service) = member.read(&catalog) {
            let chapter = Chapter {
                figures: request.studio().figures(&service, occasion),
                subject: Subject::Service(service),
                figure_number: member.figure_number,
            };
            graphs += chapter.numbers().len();
            chapters.push(chapter);
        }
    }
    document(request, title, &mut chapters, &[period])
}

fn part(request: &Request<'_>) -> Result<usize, WebError> {
    Ok(request.number("part", 1..=MOST_PARTS)?.unwrap_or(1) as usize)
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

    let part = part(request)?;
    let skipped = (part - 1) * MOST_GRAPHS;
    let is_last_part = count <= skipped + MOST_GRAPHS;
    if part > 1 && count <= skipped {
        return Err(WebError::NotFound(format!(
            "these graphs have no part {part}"
        )));
    }

    let mut title = title.to_owned();
    if count > MOST_GRAPHS {
        title += &format!(", part {part}");
    }

    let mut shown = periods.to_vec();
    if count * periods.len() > MOST_GRAPHS {
        shown = vec![request.overview_period()?];
    }

    let mut sheets = Sheets::new(&title);
    for period in &shown {
        sheets.add_heading(&heading(request, period));

        let occasion = period.occasion(request.settings.pdf_size);
        let mut graphs = Vec::new();
        for chapter in chapters.iter_mut() {
            // A PHP template can draw by the range.
            if period.range != periods[0].range {
                chapter.figures = chapter.subject.figures(request, occasion)?;
            }
            for number in chapter.numbers() {
                graphs.push((&chapter.figures, number));
            }
        }

        for (figures, number) in graphs.into_iter().skip(skipped).take(MOST_GRAPHS) {
            sheets.add_image(&draw(request, figures, number, occasion)?);
        }
    }
    if !is_last_part {
        let next = part + 1;
        sheets.add_note(&format!(
            "A file holds {MOST_GRAPHS} graphs. The next are in part={next}."
        ));
    }

    let disposition = format!("inline; filename=\"{}.pdf\"", file_stem(&title));
    let mut response = reply("application/pdf", sheets.finish());
    let headers = response.headers_mut();
    headers.insert(
        header::CONTENT_DISPOSITION,
        HeaderValue::try_from(disposition)?,
    );
    Ok(response)
}

fn heading(request: &Request<'_>, period: &Period) -> String {
    let times = request.range_title(period.range);
    let zone = request.zone.title(period.range.end);

    if period.title == times {
        return format!("{times}  ({zone})");
    }
    format!("{}  ({times}, {zone})", period.title)
}

/// The words of a title, as far as they are safe in a header and on any disk.
fn file_stem(title: &str) -> String {
    let is_kept = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '.');
    let mut words: Vec<&str> = title.split(|c| !is_kept(c)).collect();
    words.retain(|word| !word.is_empty());

    let mut stem = words.join("_").trim_start_matches('.').to_owned();
    stem.truncate(LONGEST_FILE_STEM);
    if stem.is_empty() {
        return "graphs".into();
    }
    stem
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
        earlier: request.earlier(),
        site_options: occasion.site_options(site, &site.settings.pdf_graph_options),
        ..Look::new(occasion.size)
    };
    let graph = request
        .studio()
        .draw(figures, number, occasion.range, &look)?;

    Png::read(&graph.image)
        .ok_or_else(|| WebError::Broken("librrd drew an unexpected kind of PNG".into()))
}
