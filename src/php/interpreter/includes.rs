//! Finds, reads and runs files.

use std::io::ErrorKind;
use std::mem;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::Interpreter;
use crate::base::text;
use crate::php::syntax::tree::{Inclusion, Statement, StatementKind};
use crate::php::walls::{self, Denial};
use crate::php::{Bytes, Evaluated, Halt, ScriptError, Value, meter, syntax};

/// About how much memory a tree takes for each byte of its text.
const TREE_BYTES_PER_BYTE: usize = 16;
const UTF_16_MARKS: [&[u8]; 2] = [b"\xff\xfe", b"\xfe\xff"];

impl Interpreter<'_> {
    /// Runs a file of the program's choice, which the walls do not apply to.
    pub fn run_file(&mut self, path: &Path) -> Result<(), ScriptError> {
        self.file = path.into();
        self.line = 0;

        match walls::read_plain_file(path) {
            Ok(text) => self.run_text(path, &text),
            Err(denial) => Err(self.error(Halt::Fatal(format!("cannot read it: {denial}")))),
        }
    }

    /// Runs `text` as the file at `path`.
    pub fn run_text(&mut self, path: &Path, text: &[u8]) -> Result<(), ScriptError> {
        self.home = path.parent().unwrap_or(path).into();
        let file: Rc<Path> = path.canonicalize().unwrap_or(path.into()).into();
        self.file = file.clone();
        self.line = 0;

        let result = self.parse_and_run(file, text);
        result.map(drop).map_err(|cause| self.error(cause))
    }

    /// `include` goes on without a file that it cannot have, and `require` does not.
    pub(super) fn include(&mut self, inclusion: Inclusion, path: &Bytes) -> Evaluated {
        let denial = match self.find_script(path.as_path()) {
            Ok(file) => match self.scripts.get(&*file).cloned() {
                Some(_) if inclusion.is_once => return Ok(Value::TRUE),
                Some(script) => return self.run_script(file.into(), &script),
                None => match walls::read_plain_file(&file) {
                    Ok(text) => return self.parse_and_run(file.into(), &text),
                    Err(denial) => denial,
                },
            },
            Err(denial) => denial,
        };

        let complaint = format!("cannot include {}: {denial}", path.excerpt());
        if inclusion.is_required {
            return Err(Halt::Fatal(complaint));
        }

        let is_missing =
            matches!(denial, Denial::System(error) if error.kind() == ErrorKind::NotFound);
        self.add_remark(complaint, !is_missing);
        Ok(Value::FALSE)
    }

    /// A relative path is tried beside the file that has it, and beside the first script. Last
    /// comes the folder above that: PNP runs there, so `templates.dist/x.php` is a path too.
    fn find_script(&self, path: &Path) -> Result<PathBuf, Denial> {
        let beside = self.walls.script(&self.file.with_file_name("").join(path));
        if beside.is_ok() {
            return beside;
        }

        let above = self.home.parent().unwrap_or(&self.home);
        let mut candidates = vec![self.home.join(path), above.join(path)];

        // A site that has moved its template folders has paths to where they were.
        if let Some(outer) = path.ancestors().nth(2)
            && let Ok(folder_and_name) = path.strip_prefix(outer)
        {
            candidates.push(above.join(folder_and_name));
        }

        let mut found = candidates
            .iter()
            .map(|candidate| self.walls.script(candidate));
        found.find(Result::is_ok).unwrap_or(beside)
    }

    /// What `create_function` gives: a closure, from its parts as text.
    pub(in crate::php) fn closure_from(&mut self, parameters: &[u8], body: &[u8]) -> Evaluated {
        let text = [
            b"<?php return function (",
            parameters,
            b") {",
            body,
            b"\n};",
        ]
        .concat();
        meter::take(text.len() * TREE_BYTES_PER_BYTE);

        // Its lines are counted from the call's.
        let text = [b"\n".repeat(self.line.saturating_sub(1) as usize), text].concat();
        let statements = syntax::parse(&text, &self.file).map_err(|error| error.cause)?;
        Ok(self
            .run_within(self.file.clone(), &statements)?
            .unwrap_or_default())
    }

    /// Where a path leads that a script has given to a function for files.
    pub(in crate::php) fn locate(&self, path: &Bytes) -> Result<PathBuf, Denial> {
        if path.is_empty() {
            return Err(Denial::System(ErrorKind::NotFound.into()));
        }

        let path = self.home.join(path.as_path());
        Ok(self.surroundings.file_behind(&path).unwrap_or(path))
    }

    pub(in crate::php) fn home(&self) -> &Path {
        &self.home
    }

    fn parse_and_run(&mut self, file: Rc<Path>, text: &[u8]) -> Evaluated {
        meter::take(text.len() * TREE_BYTES_PER_BYTE);

        // PHP would take such a file for output, and run none of it.
        let parsed = if UTF_16_MARKS.iter().any(|mark| text.starts_with(mark)) {
            syntax::parse(text::decode_file(text).as_bytes(), &file)
        } else {
            syntax::parse(text, &file)
        };

        let script: Rc<[Statement]> = match parsed {
            Ok(statements) => statements.into(),
            Err(error) => {
                self.file = file;
                self.line = error.line;
                return Err(error.cause);
            }
        };

        self.scripts.insert(file.clone(), script.clone());
        self.run_script(file, &script)
    }

    fn run_script(&mut self, file: Rc<Path>, script: &[Statement]) -> Evaluated {
        // A function can be called above its declaration.
        for statement in script {
            if let StatementKind::Declare(routine) = &statement.kind {
                self.routines.insert(routine.name.clone(), routine.clone());
            }
        }

        Ok(self.run_within(file, script)?.unwrap_or(Value::Int(1)))
    }

    /// Runs a body that stands in another file.
    pub(super) fn run_within(
        &mut self,
        file: Rc<Path>,
        body: &[Statement],
    ) -> Evaluated<Option<Value>> {
        let outer_file = mem::replace(&mut self.file, file);
        let outer_line = self.line;

        let returned = self.run_body(body)?;
        self.file = outer_file;
        self.line = outer_line;
        Ok(returned)
    }
}
