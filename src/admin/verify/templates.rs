//! Tries each of the site's templates that is in use, on a service that uses it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::Report;
use crate::base::epoch::Epoch;
use crate::base::error::{At, if_present};
use crate::base::names::{HostFolder, Stem};
use crate::base::text;
use crate::base::threads::lock;
use crate::config::{Settings, TemplateSettings, TemplateSite};
use crate::graph::{
    self, CheckedArguments, Figures, Look, Occasion, SPECIAL_HOST, Studio, Template,
    special_templates,
};
use crate::query::catalog::{Catalog, Service};
use crate::query::range::Range;

/// Of each template. Those that have more make them in a loop.
const MOST_GRAPHS: usize = 200;
const REMEDY: &str = "docs/php-templates.md says what a template can do; to try it, run";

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
    folders(&site.settings, report);
    trial(&site, &mut |studio| site_options(studio, report));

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
                report.warning(format!("for {host}/{stem}, {fault}"), remedy(host, stem));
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
                report.warning(format!("the special {fault}"), remedy(SPECIAL_HOST, &name));
                failed.insert(file.clone());
            }
        });
        tried.insert(file);
    }

    if report.names_each_template {
        for file in tried.difference(&failed) {
            report.fine(format!("the template {} draws", file.display()));
        }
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
            return Some(figures.drawing_complaint(number, &error));
        }
    }
    figures.remarks.first().cloned()
}

fn remedy(host: &str, service: &str) -> String {
    let words = ["perfspool", "graph", host, service, "-o", "test.png"];
    format!("{REMEDY} {}", shlex::try_join(words).unwrap_or_default())
}

/// Templates that cannot be reached would be passed over without a word.
fn folders(settings: &TemplateSettings, report: &mut Report) {
    for folder in &settings.missing_pnp_folders {
        report.warning(
            format!(
                "PNP's PHP files name the templates in {}, which is missing",
                folder.display()
            ),
            "restore that folder, or take it out of config.php",
        );
    }

    for folder in settings.folders.iter().chain(&settings.special_folder) {
        let entries = match if_present(folder.read_dir().at("list the templates in", folder)) {
            Ok(entries) => entries.into_iter().flatten().flatten(),
            Err(error) => {
                report.warning(error, "let the web server's user read that folder");
                continue;
            }
        };

        for path in entries.map(|entry| entry.path()) {
            if matches!(path.try_exists(), Ok(false)) {
                let finding = format!("{} is a link to nothing", path.display());
                report.warning(finding, "restore the template that it led to, or delete it");
            }
        }
    }
}

fn site_options(studio: &Studio<'_>, report: &mut Report) {
    let site = studio.site;
    let mut texts = vec![
        ("graph_opt", &site.settings.graph_options),
        ("pdf_graph_opt", &site.settings.pdf_graph_options),
    ];
    texts.extend(
        site.views
            .iter()
            .map(|view| ("a view's extra_args", &view.extra_args)),
    );

    texts.retain(|(_, text)| !text.is_empty());

    for (name, text) in texts {
        let look = Look {
            site_options: vec![text.clone()],
            ..Look::new(Look::LARGEST)
        };

        if let Err(error) = CheckedArguments::of_setting(text) {
            report.warning(
                format!("{name} is ignored: {error}"),
                "correct that setting",
            );
        } else if let Err(error) = graph::draw_message(name, &look, studio.librrd) {
            report.fault(
                format!("no graph can be drawn with {name}: {error}"),
                "correct that setting",
            );
        }
    }
}
