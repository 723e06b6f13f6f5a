//! A file that is made only to be drawn.

use super::header::Header;
use super::state::State;
use super::{Archive, DataSource, Definition, Function, SourceKind};
use crate::base::epoch::Epoch;

/// The bytes of a file whose one archive holds these rows, of which the last ends at `end`. There is
/// at least one. Its source is called `1`.
pub fn file_of_rows(step: i64, end: Epoch, rows: &[f64]) -> Vec<u8> {
    let source = DataSource {
        name: "1".into(),
        kind: Some(SourceKind::Gauge),
        heartbeat: step as u64,
        min: f64::NAN,
        max: f64::NAN,
    };
    let archive = Archive {
        function: Some(Function::Average),
        rows: rows.len() as u64,
        steps: 1,
        xff: 0.5,
    };
    let definition = Definition {
        step,
        sources: vec![source],
        archives: vec![archive],
    };

    let mut state = State::new(&definition, end);
    state.current_rows[0] = rows.len() as u64 - 1;
    let mut header = Header::new(&definition);
    header.set_state(&state);

    let mut bytes = header.bytes;
    bytes.extend(rows.iter().flat_map(|value| value.to_ne_bytes()));
    bytes
}
