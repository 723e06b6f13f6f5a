//! Runs one of PNP's PHP templates, in the surroundings that PNP gives it.
//!
//! A [`PhpJob`] and its [`PhpOutput`] are plain data, so that the job can be done in
//! another process. `variables` sets what the template starts with, `model` and `helpers` answer
//! its calls, and `results` makes graphs of what it leaves. `shown` sees to it that they have the
//! right data, however that is stored. `screen` hides the files that the user may not see.

mod colors;
mod helpers;
mod model;
mod results;
mod screen;
mod shown;
mod variables;

use std::path::PathBuf;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use self::model::DataModel;
use self::results::ResultVariables;
use self::screen::DataScreen;
use crate::base::error::FileError;
use crate::config::TemplateSite;
use crate::graph::Occasion;
use crate::graph::arguments::CheckedArguments;
use crate::php::{self, Halt, Interpreter, Screen, ScriptError, ScriptLine, Walls};
use crate::query::catalog::{Catalog, Column, VisibleFiles};
use crate::query::flusher::Flusher;
use crate::rights::Rights;

/// A template to run.
#[derive(Serialize, Deserialize)]
pub struct PhpJob {
    pub site: TemplateSite,
    pub file: PathBuf,
    /// The host folder and the stem. A special template has no service.
    pub service: Option<(String, String)>,
    pub occasion: Occasion,
}

/// What a template has made.
#[derive(Default, Serialize, Deserialize)]
pub struct PhpOutput {
    /// Whether it has made nothing, since it has looked beyond the excerpt of rights that it had.
    pub needs_whole_rights: bool,
    pub graphs: Vec<PhpGraph>,
    /// What it has asked for in vain, each with file and line.
    pub remarks: Vec<String>,
    /// What a special template says about its page, as plain text.
    pub title: String,
    pub comment: String,
}

#[derive(Serialize, Deserialize)]
pub struct PhpGraph {
    pub name: String,
    pub arguments: Result<CheckedArguments, RefusedGraph>,
}

/// A graph whose arguments cannot go to librrd.
#[derive(Serialize, Deserialize)]
pub struct RefusedGraph {
    pub cause: String,
    /// What its first DEF would have read.
    pub first_column: Option<Column>,
}

/// Has a job done in another process.
pub trait PhpRunner {
    /// The error has the file, the line and the cause.
    fn run_php(&self, job: PhpJob, rights: &Rights) -> Result<PhpOutput, String>;
}

impl PhpJob {
    /// For a process that can be ended: one call, as of a regular expression, can take any time.
    pub fn run_here(&self, rights: &Rights) -> Result<PhpOutput, String> {
        let result =
            php::confined(|| self.run(rights)).unwrap_or_else(|halt| Err(self.error(halt)));

        if rights.was_exceeded() {
            return Ok(PhpOutput {
                needs_whole_rights: true,
                ..PhpOutput::default()
            });
        }
        result.map_err(|error| error.to_string())
    }

    fn run(&self, rights: &Rights) -> Result<PhpOutput, ScriptError> {
        let failed = |error: &dyn ToString| self.error(Halt::Fatal(error.to_string()));
        let catalog =
            Catalog::open_for(&self.site.data_dir, rights).map_err(|error| failed(&error))?;
        let catalog = catalog.flushing(&Flusher::new(self.site.flush_places.clone()));
        let screen = self.screen(rights).map_err(|error| failed(&error))?;
        let mut model = DataModel::new(catalog, screen.clone(), &self.site);

        let mut data = php::Array::default();
        if let Some((host, stem)) = &self.service {
            data = model.data(host, stem).map_err(|error| failed(&error))?;
        }

        let mut interpreter = Interpreter::new(self.walls(screen), &mut model);
        variables::set(&mut interpreter, self, &data);
        interpreter.run_file(&self.file)?;
        let results = ResultVariables::of(&interpreter);
        drop(interpreter);

        results
            .into_output(&mut model.shown)
            .map_err(|halt| self.error(halt))
    }

    /// `None` if the user may see everything.
    fn screen(&self, rights: &Rights) -> Result<Option<Rc<dyn Screen>>, FileError> {
        if rights.is_unlimited() {
            return Ok(None);
        }

        let files = VisibleFiles::new(Catalog::open_for(&self.site.data_dir, rights)?);
        let own_host = self.service.as_ref().map(|(host, _)| host.as_str());
        let screen = DataScreen::new(files, &self.site.data_dir, own_host);
        Ok(Some(Rc::new(screen)))
    }

    fn walls(&self, screen: Option<Rc<dyn Screen>>) -> Walls {
        let settings = &self.site.settings;

        let mut walls = Walls::default();
        walls.screen = screen;
        for folder in settings.folders.iter().chain(&settings.special_folder) {
            walls.admit(folder);
        }
        walls.admit(&self.site.data_dir);
        walls.admit_scripts_beside(&self.file);

        // A host's folder may be a link to another disk.
        if let Some((host, _)) = &self.service {
            walls.admit(&self.site.data_dir.join(host));
        }
        walls
    }

    /// An error that is no one line's.
    fn error(&self, cause: Halt) -> ScriptError {
        let line = ScriptLine {
            file: self.file.clone(),
            number: 0,
        };
        ScriptError { line, cause }
    }
}
