//! Runs a script by walking its tree.

mod calls;
mod expressions;
mod includes;
mod places;
mod statements;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

pub use self::calls::Closure;
use self::places::{Scope, SharedValue};
use super::halt::ScriptLine;
use super::library::LibraryState;
use super::syntax::tree::{Routine, Statement};
use super::{Bytes, Evaluated, Halt, Remark, ScriptError, Value, Walls};

const MOST_REMARKS: usize = 5;

/// What a program adds to the language for its scripts.
pub trait Surroundings {
    /// Calls `class::function` or `->method`, named in lower case. `None` if there is none such.
    fn call(&mut self, name: &str, arguments: &[Value]) -> Option<Evaluated>;

    /// Whether [`Self::call`] knows this name. Without arguments, a call does no harm.
    fn has(&mut self, name: &str) -> bool {
        self.call(name, &[]).is_some()
    }

    /// The file to read for a path that the script was shown in its place.
    fn file_behind(&self, _shown: &Path) -> Option<PathBuf> {
        None
    }
}

/// Surroundings that add nothing.
pub struct Bare;

impl Surroundings for Bare {
    fn call(&mut self, _name: &str, _arguments: &[Value]) -> Option<Evaluated> {
        None
    }
}

/// Runs scripts that share their variables, as those do that one function of PHP includes.
///
/// It belongs inside [`confined`](super::confined).
pub struct Interpreter<'s> {
    pub(super) surroundings: &'s mut dyn Surroundings,
    pub(super) walls: Walls,
    pub(super) library: LibraryState,
    pub(super) constants: HashMap<Bytes, Value>,
    /// The functions that the scripts have declared.
    routines: HashMap<Bytes, Rc<Routine>>,
    /// The files that have been read, by their real paths.
    scripts: HashMap<Rc<Path>, Rc<[Statement]>>,
    /// The folder of the first script, as it was named.
    home: PathBuf,

    /// The variables and the arguments of the function that is running.
    scope: Scope,
    pub(super) arguments: Vec<Value>,
    /// What `global` reaches. A script's own variables are not among them.
    globals: Scope,
    /// Those of each `static` statement, by its address.
    statics: HashMap<*const Statement, Scope>,
    /// The variables that closures refer to.
    captured: Vec<SharedValue>,

    /// Where it is. An error leaves these as they were when it arose.
    file: Rc<Path>,
    line: u32,
    remarks: Vec<Remark>,
}

impl<'s> Interpreter<'s> {
    pub fn new(walls: Walls, surroundings: &'s mut dyn Surroundings) -> Self {
        Self {
            surroundings,
            walls,
            library: LibraryState::default(),
            constants: HashMap::new(),
            routines: HashMap::new(),
            scripts: HashMap::new(),
            home: PathBuf::new(),
            scope: Scope::default(),
            arguments: Vec::new(),
            globals: Scope::default(),
            statics: HashMap::new(),
            captured: Vec::new(),
            file: Path::new("").into(),
            line: 0,
            remarks: Vec::new(),
        }
    }

    /// A variable's value. `None` if it has never been set.
    pub fn find(&self, name: &[u8]) -> Option<Value> {
        self.scope.get(name)
    }

    /// A variable's value, or else null.
    pub fn get(&self, name: &str) -> Value {
        self.find(name.as_bytes()).unwrap_or_default()
    }

    pub fn set(&mut self, name: impl Into<Bytes>, value: impl Into<Value>) {
        self.scope.place(name.into()).set(value.into());
    }

    /// Defines a constant, unless it is defined. Returns whether it has done so.
    pub fn define(&mut self, name: impl Into<Bytes>, value: impl Into<Value>) -> bool {
        let name = name.into();
        let is_new = !self.constants.contains_key(&name);
        if is_new {
            self.constants.insert(name, value.into());
        }
        is_new
    }

    /// The first few things that the scripts have asked for in vain.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    pub(super) fn remark(&mut self, text: String) {
        self.add_remark(text, false);
    }

    fn add_remark(&mut self, text: String, is_about_script: bool) {
        let line = self.position();
        let is_new = self.remarks.iter().all(|remark| remark.line != line);

        // config.php's caller looks for one about a script, which others must not crowd out.
        let is_first_of_kind = self
            .remarks
            .iter()
            .all(|old| old.is_about_script != is_about_script);
        if is_first_of_kind || (is_new && self.remarks.len() < MOST_REMARKS) {
            self.remarks.push(Remark {
                line,
                text,
                is_about_script,
            });
        }
    }

    fn position(&self) -> ScriptLine {
        ScriptLine {
            file: self.file.to_path_buf(),
            number: self.line,
        }
    }

    /// An error at the line that was run last.
    pub fn error(&self, cause: Halt) -> ScriptError {
        let line = self.position();

        // In `fopen(...) or die(...)`, the refusal is the true cause.
        if let Halt::Exit(_) = cause
            && let Some(remark) = self.remarks.iter().find(|remark| remark.line == line)
        {
            let cause = Halt::Fatal(format!("{}, and then {cause}", remark.text));
            return ScriptError { line, cause };
        }
        ScriptError { line, cause }
    }
}

/// A closure can refer to the variable that holds it, and neither would ever be freed.
impl Drop for Interpreter<'_> {
    fn drop(&mut self) {
        for shared in &self.captured {
            shared.take();
        }
    }
}
