//! What commands print on stdout.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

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
///
/// Widths are in the terminal's columns, where a CJK character takes two and an accent none.
pub fn table<const COLUMNS: usize>(rows: &[[String; COLUMNS]]) -> String {
    let mut widths = [0; COLUMNS];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            let needed = text::printable(cell).width().min(WIDEST_COLUMN);
            *width = needed.max(*width);
        }
    }

    let mut table = String::new();
    for row in rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(widths) {
            let cell = text::printable(cell);
            let padding = width.saturating_sub(cell.width());

            line += &cell;
            line += &" ".repeat(padding);
            line += COLUMN_GAP;
        }

        table += line.trim_end();
        table.push('\n');
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lines of a table with these cells in its first column, and `x` in its second.
    fn lines_with(cells: &[&str]) -> Vec<String> {
        let rows: Vec<[String; 2]> = cells
            .iter()
            .map(|&cell| [cell.into(), "x".into()])
            .collect();
        table(&rows).lines().map(String::from).collect()
    }

    #[test]
    fn cells_are_padded_by_terminal_columns() {
        let lines = lines_with(&["HOST", "東京都", "cafe\u{301}"]);

        assert_eq!(lines, ["HOST    x", "東京都  x", "cafe\u{301}    x"]);
    }

    #[test]
    fn a_control_character_is_as_wide_as_its_escape() {
        let lines = lines_with(&["a", "a\tb"]);

        assert_eq!(lines, ["a     x", r"a\tb  x"]);
    }

    #[test]
    fn a_very_wide_cell_sticks_out_of_its_column() {
        let wide = "東".repeat(WIDEST_COLUMN);

        let lines = lines_with(&["a", &wide]);

        assert_eq!(lines[0], format!("{:WIDEST_COLUMN$}  x", "a"));
        assert_eq!(lines[1], format!("{wide}  x"));
    }
}
