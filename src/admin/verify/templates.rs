//! Tries each of the site's templates that is in use, on a service that uses it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::Report;
use crate::base::epoch::Epoch;
use crate::base::names::{HostFolder, Stem};
use crate::base::text;
use crate::base::threads::lock;
use crate::config::{Settings, TemplateSite};
use crate::graph::{
    CheckedArguments, Figures, Look, Occasion, Studio, Template, special_templates,
};
use crate::query::catalog::{Catalog, Service};
use crate::query::range::Range;

/// Of each template. Those that have more make them in a loop.
const MOST_GRAPHS: usize = 20;
const REMEDY: &str = "correct the template; `perfspool graph HOST SERVICE --args` tries it, and \
    docs/php-templates.md says what one can do";

/// Does a piece of work with a studio in which a runaway or a crash costs only that piece.
pub type GraphTrial<'a> = &'a dyn Fn(&TemplateSite, &mut dyn FnMut(&Studio<'_>));

/// For each name of a template, the service that was checked last.
#[derive(Default)]
pub struct TrialServices(Mutex<BTreeMap<String, (Epoch, HostFolder, Stem)>>);

impl TrialServices {
    pub fn consider(&self, service: &Service) {
        let candidate = (
            service.document.time(),
            service.host.clone(),
            service.stem.clone(),
        );

        let mut chosen = lock(&self.0);
        let best = chosen
            .entry(service.template().into())
            .or_insert(candidate.clone());
        *best = candidate.max(best.clone());
    }
}

pub fn examine(
    settings: &Settings,
    services: &TrialServices,
    trial: GraphTrial<'_>,
    report: &mut Report,
) {
    let site = settings.template_site();
    site_options(&site, report);

    let Ok(catalog) = Catalog::open(&site.data_dir) else {
        return;
    };
    let occasion = Occasion {
        range: Range::until(Epoch::now(), site.views[0].seconds),
        view: Some(0),
        size: settings.web.graph_size,
    };

    let mut tried = BTreeSet::new();
    let mut failed = BTreeSet::new();
    for (name, (_, host, stem)) in lock(&services.0).iter() {
        let file = match Template::named(name, &site.settings) {
            Ok(template) => template.file().map(Path::to_owned),
            Err(error) => Some(error.path),
        };
        let (Some(file), Ok(service)) = (file, catalog.selected(host, stem)) else {
            continue;
        };
        if failed.contains(&file) {
            continue;
        }

        let service = Arc::new(service);
        trial(&site, &mut |studio| {
            if let Some(fault) = first_fault(studio, &studio.figures(&service, occasion), occasion)
            {
                report.warning(format!("for {host}/{stem}, {fault}"), REMEDY);
                failed.insert(file.clone());
            }
        });
        tried.insert(file);
    }

    for (name, file) in special_templates(&site.settings) {
        trial(&site, &mut |studio| {
            let fault = match studio.special(&name, occasion) {
                Ok(figures) => first_fault(studio, &figures, occasion),
                Err(error) => Some(error.to_string()),
            };
            if let Some(fault) = fault {
                report.warning(format!("the special {fault}"), REMEDY);
                failed.insert(file.clone());
            }
        });
        tried.insert(file);
    }

    if !tried.is_empty() {
        let tried = text::count(tried.len(), "template");
        report.fine(format!("tried {tried}: {} with a fault", failed.len()));
    }
}

/// It starts with the word "template" and the file.
fn first_fault(studio: &Studio<'_>, figures: &Figures, occasion: Occasion) -> Option<String> {
    if let Some(note) = &figures.note {
        return Some(format!("{note}; the default graphs are drawn"));
    }

    let look = Look::new(occasion.size);
    for (number, figure) in figures.list.iter().enumerate().take(MOST_GRAPHS) {
        if let Err(error) = studio.draw_as_it_is(figure, occasion.range, &look) {
            return Some(figures.complaint(number, &format!("it cannot be drawn: {error}")));
        }
    }
    figures.remarks.first().cloned()
}

fn site_options(site: &TemplateSite, report: &mut Report) {
    let mut texts = vec![
        ("graph_opt", &site.settings.graph_options),
        ("pdf_graph_opt", &site.settings.pdf_graph_options),
    ];
    texts.extend(
        site.views
            .iter()
            .map(|view| ("a view's extra_args", &view.extra_args)),
    );

    for (name, text) in texts {
        if let Err(error) = CheckedArguments::of_setting(text) {
            report.warning(
                format!("{name} is ignored: {error}"),
                "correct that setting",
            );
        }
    }
}
