//! A service's or a special template's figures, and what takes their place when a template fails.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::comparison::Comparison;
use super::figure::{Checked, Figure};
use super::look::{self, Look};
use super::readout::{Readout, readouts};
use super::template::jinja;
use super::template::lookup::{PLAIN_DEFAULT, Template, special_templates};
use super::template::php::{PhpJob, PhpOutput, PhpRunner};
use crate::base::text;
use crate::base::warnings::warn_once;
use crate::config::TemplateSite;
use crate::pnp::xml::Field;
use crate::query::catalog::{Column, Service};
use crate::query::engine::{Librrd, LibrrdError};
use crate::query::flusher::Flusher;
use crate::query::range::Range;
use crate::rights::Rights;
use crate::rrd::librrd::Graph;

/// The host by which PNP asks for a special template as if it were a service.
pub const SPECIAL_HOST: &str = "__special";
/// A template can have hundreds of graphs, and all with one fault.
const MOST_REMARKS: usize = 8;

/// What figures are wanted for. A PHP template can look at it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Occasion {
    pub range: Range,
    /// The number of the standard view, if the range is one.
    pub view: Option<usize>,
    pub size: (u32, u32),
}

impl Occasion {
    /// `graph_options`, and the `extra_args` of its view. As under PNP, those of the first view
    /// count for any other range.
    pub fn site_options(&self, site: &TemplateSite, graph_options: &str) -> Vec<String> {
        let view = site.views.get(self.view.unwrap_or(0));

        let mut options = vec![graph_options.to_owned()];
        options.extend(view.map(|view| view.extra_args.clone()));
        options
    }
}

/// Graphs, numbered from 0 as the `source` parameter of a URL counts them.
#[derive(Default)]
pub struct Figures {
    pub list: Vec<Figure>,
    /// Why they are the default ones, when the service has a template of its own.
    pub note: Option<String>,
    /// What else is amiss with their template.
    pub remarks: Vec<String>,
    /// What a special template says about its page.
    pub title: String,
    pub comment: String,
    /// A special template has none.
    service: Option<Arc<Service>>,
    /// Their template's file. It is empty for a built-in one.
    file: PathBuf,
    /// That of the plots which they were made for.
    width: u32,
}

/// Why a special template gives no figures.
#[derive(Debug, thiserror::Error)]
pub enum SpecialError {
    #[error(
        "there is no special template {0:?}; they are the *.php files in special_template_dir, \
         unless php_templates is 0"
    )]
    Missing(String),
    #[error("{0}")]
    Failed(String),
}

/// All that it takes to make figures and images.
pub struct Studio<'a> {
    pub site: &'a TemplateSite,
    pub flusher: &'a Flusher,
    /// They limit what a template finds, reads and draws.
    pub rights: &'a Rights,
    pub php: &'a dyn PhpRunner,
    pub librrd: &'a dyn Librrd,
}

impl Studio<'_> {
    /// Tries the service's own template, then the site's default one, and then the built-in
    /// default. The first complaint becomes the note.
    pub fn figures(&self, service: &Arc<Service>, occasion: Occasion) -> Figures {
        let settings = &self.site.settings;
        let own = Template::named(service.template(), settings).map_err(|error| error.to_string());

        let result = own
            .clone()
            .and_then(|own| self.run(&own, service, occasion));
        let note = match result {
            Ok(figures) => return figures,
            Err(complaint) => complaint,
        };

        // The site's default may be the one that has just failed, and taken seconds over it.
        let mut figures = match Template::default_of(settings) {
            Ok(default) if own.as_ref() != Ok(&default) => self
                .run(&default, service, occasion)
                .unwrap_or_else(|_| Figures::plain(service, occasion.size.0)),
            _ => Figures::plain(service, occasion.size.0),
        };
        for figure in &mut figures.list {
            figure.notes.insert(0, note.clone());
        }
        figures.note = Some(note);
        figures
    }

    /// The figures of the special template with this name.
    pub fn special(&self, name: &str, occasion: Occasion) -> Result<Figures, SpecialError> {
        let templates = special_templates(&self.site.settings);
        let Some((_, file)) = templates.iter().find(|(known, _)| known == name) else {
            return Err(SpecialError::Missing(name.into()));
        };
        self.run_php(file, None, occasion)
            .map_err(SpecialError::Failed)
    }

    fn run(
        &self,
        template: &Template,
        service: &Arc<Service>,
        occasion: Occasion,
    ) -> Checked<Figures> {
        let (width, _) = occasion.size;
        let list = match template {
            Template::Php(file) => return self.run_php(file, Some(service), occasion),
            Template::BuiltIn(built_in) => {
                jinja::run(built_in.name, built_in.text, service, width)?
            }
            Template::Jinja(file) => {
                let text = text::read(file).map_err(|error| error.to_string())?;
                let name = file.file_name().unwrap_or_default().to_string_lossy();
                jinja::run(&name, &text, service, width)?
            }
        };

        Ok(Figures {
            list,
            file: template.file().map(PathBuf::from).unwrap_or_default(),
            service: Some(service.clone()),
            ..Figures::default()
        })
    }

    fn run_php(
        &self,
        file: &Path,
        service: Option<&Arc<Service>>,
        occasion: Occasion,
    ) -> Checked<Figures> {
        let run = |rights: &Rights| {
            let job = PhpJob {
                site: self.site.clone(),
                file: file.into(),
                service: service
                    .map(|service| (service.host.to_string(), service.stem.to_string())),
                occasion,
            };
            self.php
                .run_php(job, rights)
                .map_err(|error| format!("template {error}"))
        };

        // A large site's rights take longer to send than a graph to draw, and few of the services'
        // templates look at another host.
        let mut output = match service {
            Some(service) => run(&self.rights.excerpt(&service.host))?,
            None => run(self.rights)?,
        };
        if output.needs_whole_rights {
            output = run(self.rights)?;
        }
        Ok(Figures::of_php(output, file, service, occasion.size.0))
    }

    /// An image of one of `figures`. If librrd refuses what a PHP template has written, the
    /// default graph is drawn with a note.
    pub fn draw(
        &self,
        figures: &Figures,
        number: usize,
        range: Range,
        look: &Look,
    ) -> Result<Graph, LibrrdError> {
        let (graph, _stand_in) = self.draw_or_stand_in(figures, number, range, look)?;
        Ok(graph)
    }

    /// The same with the values that it shows.
    pub fn read_out(
        &self,
        figures: &Figures,
        number: usize,
        range: Range,
        look: &Look,
    ) -> Result<(Graph, Vec<Readout>), LibrrdError> {
        let (graph, stand_in) = self.draw_or_stand_in(figures, number, range, look)?;
        let drawn = stand_in.as_ref().unwrap_or(&figures.list[number]);
        let range = look::drawn_range(&graph, range);

        let readouts = readouts(drawn, figures.service.as_deref(), range, look, self.librrd)?;
        Ok((graph, readouts))
    }

    /// The image, and the stand-in if it is of one.
    fn draw_or_stand_in(
        &self,
        figures: &Figures,
        number: usize,
        range: Range,
        look: &Look,
    ) -> Result<(Graph, Option<Figure>), LibrrdError> {
        let figure = &figures.list[number];

        let error = match self.draw_as_it_is(figure, range, look) {
            Err(error) if figure.is_written() => error,
            result => return Ok((result?, None)),
        };

        let note = figures.drawing_complaint(number, &error);
        if !matches!(error, LibrrdError::Refused(_)) {
            warn_once!(reason = note, "{note}");
            return Err(error);
        }

        // If this fails too, the template was not at fault.
        let stand_in = stand_in(&figures.stand_ins(), figure.columns().next(), note.clone());
        let graph = self.draw_as_it_is(&stand_in, range, look)?;
        warn_once!(reason = note, "{note}");
        Ok((graph, Some(stand_in)))
    }

    /// An image of a figure. One that has nothing but notes gives an image of those.
    pub fn draw_as_it_is(
        &self,
        figure: &Figure,
        range: Range,
        look: &Look,
    ) -> Result<Graph, LibrrdError> {
        if !figure.is_written() && figure.elements.is_empty() {
            return look::draw_message(&figure.notes.join(" "), look, self.librrd);
        }
        look::draw(figure, range, look, self.flusher, self.librrd)
    }
}

impl Figures {
    /// Those of a comparison, for plots of this `width`.
    pub fn compared(comparison: &Comparison, width: u32) -> Result<Self, String> {
        Ok(Self {
            list: comparison.figures(width)?,
            ..Self::default()
        })
    }

    /// Those of the built-in default template.
    fn plain(service: &Arc<Service>, width: u32) -> Self {
        Self {
            list: jinja::run(PLAIN_DEFAULT.name, PLAIN_DEFAULT.text, service, width)
                .unwrap_or_default(),
            service: Some(service.clone()),
            ..Self::default()
        }
    }

    fn of_php(output: PhpOutput, file: &Path, service: Option<&Arc<Service>>, width: u32) -> Self {
        let mut figures = Self {
            title: output.title,
            comment: output.comment,
            service: service.cloned(),
            file: file.into(),
            width,
            ..Self::default()
        };
        for remark in output.remarks {
            figures.remarks.push(format!("template {remark}"));
        }

        // A page shows all remarks, and an image only this one.
        let first_remark = figures.remarks.first().cloned();
        let mut stand_ins = None;

        for (number, graph) in output.graphs.into_iter().enumerate() {
            let mut figure = match graph.arguments {
                Ok(written) => Figure::of_written(written, &graph.name, first_remark.as_ref()),
                Err(refused) => {
                    let note = figures.complaint(number, &refused.cause);
                    if figures.remarks.len() < MOST_REMARKS {
                        figures.remarks.push(note.clone());
                    }

                    let stand_ins = stand_ins.get_or_insert_with(|| figures.stand_ins());
                    stand_in(stand_ins, refused.first_column.as_ref(), note)
                }
            };

            figure.name = graph.name;
            figures.list.push(figure);
        }
        figures
    }

    /// The default graphs that can take a refused one's place. A special template has none.
    fn stand_ins(&self) -> Vec<Figure> {
        match &self.service {
            Some(service) => Self::plain(service, self.width).list,
            None => Vec::new(),
        }
    }

    fn complaint(&self, number: usize, cause: &str) -> String {
        format!("template {}, graph {number}: {cause}", self.file.display())
    }

    /// Says which graph of which template librrd has failed on, and why.
    pub fn drawing_complaint(&self, number: usize, error: &LibrrdError) -> String {
        self.complaint(number, &format!("it cannot be drawn: {error}"))
    }

    /// The number of the graph with this number or name, or else of the first that shows the data
    /// source with this NAME.
    pub fn number_of(&self, name: &str) -> Option<usize> {
        // Clients count the graphs by asking for the next, so the one past the last is no name.
        if let Ok(number) = name.parse::<usize>()
            && number <= self.list.len()
        {
            return Some(number).filter(|number| *number < self.list.len());
        }
        if let Some(number) = self.list.iter().position(|figure| figure.name == name) {
            return Some(number);
        }

        let service = self.service.as_ref()?;
        let mut sources = service.document.sources.iter();
        let source = sources.find(|source| source[Field::Name] == name)?;
        self.number_showing(&service.column(source).ok()?)
    }

    /// What [`Self::number_of`] takes for a graph. That is a data source's NAME where one leads to it,
    /// since the numbers shift when a service gains a label.
    pub fn lasting_name(&self, number: usize) -> String {
        let Some(service) = &self.service else {
            return number.to_string();
        };

        for source in &service.document.sources {
            let name = &source[Field::Name];
            let column = service.written_column(source);

            if column.is_ok_and(|column| self.list[number].shows(&column))
                && name.parse::<usize>().is_err()
                && !name.contains('/')
                && self.number_of(name) == Some(number)
            {
                return name.to_string();
            }
        }
        number.to_string()
    }

    /// The number of the first graph that shows a column.
    pub fn number_showing(&self, column: &Column) -> Option<usize> {
        self.list.iter().position(|figure| figure.shows(column))
    }
}

/// What is drawn in the place of a PHP template's graph that cannot be: the default graph of the
/// column that it would have shown first.
fn stand_in(plain_figures: &[Figure], column: Option<&Column>, note: String) -> Figure {
    let fitting = column.and_then(|column| plain_figures.iter().find(|plain| plain.shows(column)));

    let mut figure = fitting
        .or(plain_figures.first())
        .cloned()
        .unwrap_or_default();
    figure.notes = vec![note];
    figure
}
