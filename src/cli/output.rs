//! What commands print on stdout.

use std::io::{self, Write};

use crate::base::text;

/// A longer cell sticks out of its column, and does not widen it for all rows.
const WIDEST_COLUMN: usize = 48;
const COLUMN_GAP: &str = "  ";

/// Writes to stdout at once. A reader that has seen enough, such as `head`, is no error.
pub fn print(output: impl AsRef<[u8]>) -> io::Result<()> {
    match write_and_flush(output.as_ref()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}

fn write_and_flush(bytes: &[u8]) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes)?;
    stdout.flush()
}

/// Lines up the cells of some rows.
pub fn table<const COLUMNS: usize>(rows: &[[String; COLUMNS]]) -> String {
    let mut widths = [0; COLUMNS];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            let needed = cell.chars().count().min(WIDEST_COLUMN);
            *width = needed.max(*width);
        }
    }

    let mut table = String::new();
    for row in rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(widths) {
            line += &format!("{:width$}", text::printable(cell));
            line += COLUMN_GAP;
        }

        table += line.trim_end();
        table.push('\n');
    }
    table
}
