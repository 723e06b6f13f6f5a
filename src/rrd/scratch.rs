//! A file that is made only to be drawn.

use super::header::Header;
use super::state::State;
use super::{Archive, DataSource, Definition, Function, SourceKind};
use crate::base::epoch::Epoch;

/// The bytes of a file whose one archive holds these columns, in rows that end at `end`. Its sources
/// are called `0`, `1` and so on. There is at least one column, and all have one length.
pub fn file_of_rows(step: i64, end: Epoch, columns: &[Vec<f64>]) -> Vec<u8> {
    let rows = columns[0].len();
    let source = |number: usize| DataSource {
        name: number.to_string().into(),
        kind: Some(SourceKind::Gauge),
        heartbeat: step as u64,
        min: f64::NAN,
        max: f64::NAN,
    };
    let archive = Archive {
        function: Some(Function::Average),
        rows: rows as u64,
        steps: 1,
        xff: 0.5,
    };
    let definition = Definition {
        step,
        sources: (0..columns.len()).map(source).collect(),
        archives: vec![archive],
    };

    let mut state = State::new(&definition, end);
    state.current_rows[0] = rows as u64 - 1;
    let mut header = Header::new(&definition);
    header.set_state(&state);

    let mut bytes = header.bytes;
    for row in 0..rows {
        for column in columns {
            bytes.extend_from_slice(&column[row].to_ne_bytes());
        }
    }
    bytes
}
