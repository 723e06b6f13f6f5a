//! Copies one data source, with its whole history and state, into a file of its own.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::header::{Header, State};
use super::{DataSource, Definition, RrdFile};

impl RrdFile {
    /// Writes `source`, renamed to `name`, into an empty file. Needs an ordinary file.
    pub fn copy_source(&self, source: usize, name: &str, target: &File) -> io::Result<()> {
        let width = self.definition.sources.len();
        let renamed = DataSource {
            name: name.into(),
            ..self.definition.sources[source].clone()
        };
        let mut header = Header::new(&Definition {
            sources: vec![renamed],
            ..self.definition.clone()
        });
        header.set_state(&State {
            last_update: self.state.last_update,
            readings: vec![self.state.readings[source].clone()],
            partial_rows: self
                .state
                .partial_rows
                .iter()
                .skip(source)
                .step_by(width)
                .copied()
                .collect(),
            current_rows: self.state.current_rows.clone(),
        });
        let mut bytes = header.bytes;
        for archive in 0..self.definition.archives.len() {
            bytes.extend(
                self.read_archive(archive)?
                    .chunks_exact(8)
                    .skip(source)
                    .step_by(width)
                    .flatten(),
            );
        }
        target.write_all_at(&bytes, 0)
    }
}
