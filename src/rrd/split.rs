//! Copies one data source, with its whole history and state, into a file of its own.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::definition::VALUE_SIZE;
use super::header::Header;
use super::state::State;
use super::{DataSource, Definition, RrdFile};

impl RrdFile {
    /// Writes `source`, renamed to `name`, into an empty file. Needs an ordinary file.
    pub fn copy_source(&self, source: usize, name: &str, target: &File) -> io::Result<()> {
        let mut header = Header::new(&self.definition_of(source, name));
        header.set_state(&self.state_of(source));

        let width = self.definition.sources.len();
        let mut bytes = header.bytes;
        for archive in 0..self.definition.archives.len() {
            let rows = self.read_archive(archive)?;
            for value in rows.chunks_exact(VALUE_SIZE).skip(source).step_by(width) {
                bytes.extend_from_slice(value);
            }
        }

        target.write_all_at(&bytes, 0)
    }

    /// The definition of a file that has only `source`, under a new name.
    fn definition_of(&self, source: usize, name: &str) -> Definition {
        let renamed = DataSource {
            name: name.into(),
            ..self.definition.sources[source].clone()
        };

        Definition {
            step: self.definition.step,
            sources: vec![renamed],
            archives: self.definition.archives.clone(),
        }
    }

    /// The state of a file that has only `source`.
    fn state_of(&self, source: usize) -> State {
        let width = self.definition.sources.len();
        let partial_rows = self.state.partial_rows.iter().skip(source).step_by(width);

        State {
            last_update: self.state.last_update,
            readings: vec![self.state.readings[source].clone()],
            partial_rows: partial_rows.copied().collect(),
            current_rows: self.state.current_rows.clone(),
        }
    }
}
