//! Spells replies as rrdcached does.

use std::io::{self, Write};

use crate::base::text::printable;
use crate::rrd::librrd::{Fetched, InfoValue};

/// What a client gets for one request.
pub enum SocketReply {
    /// A status line, and those that follow it.
    Accepted(String, Vec<String>),
    Refused(String),
    /// With the positions of the columns that were asked for.
    Rows(Fetched, Vec<usize>),
    /// Bytes as they are, and then the end of the connection.
    Closing(Vec<u8>),
}

impl SocketReply {
    /// A status line alone.
    pub fn status(text: impl ToString) -> Self {
        Self::Accepted(text.to_string(), Vec::new())
    }

    /// Each line has the key, a number for the type, and the value.
    pub fn info(items: Vec<(String, InfoValue)>) -> Self {
        let mut lines = Vec::new();
        for (key, value) in items {
            lines.push(match value {
                InfoValue::Float(value) => format!("{key} 0 {value:e}"),
                InfoValue::Count(value) => format!("{key} 1 {value}"),
                InfoValue::Text(value) => format!("{key} 2 {value}"),
                InfoValue::Integer(value) => format!("{key} 3 {value}"),
            });
        }
        Self::Accepted("Info follows".into(), lines)
    }

    pub fn ends_connection(&self) -> bool {
        matches!(self, Self::Closing(_))
    }

    /// A line break in a path or a message would be taken for the next line of the reply.
    pub fn write_to(&self, output: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Accepted(status, lines) => {
                writeln!(output, "{} {}", lines.len(), printable(status))?;
                for line in lines {
                    writeln!(output, "{}", printable(line))?;
                }
                Ok(())
            }
            Self::Refused(reason) => writeln!(output, "-1 {}", printable(reason)),
            Self::Rows(fetched, columns) => write_rows(fetched, columns, output),
            Self::Closing(bytes) => output.write_all(bytes),
        }
    }
}

/// Clients insist on the order of the first six lines.
fn write_rows(fetched: &Fetched, columns: &[usize], output: &mut impl Write) -> io::Result<()> {
    let rows = fetched.values.chunks_exact(fetched.names.len().max(1));
    let names: Vec<&str> = columns
        .iter()
        .map(|column| &*fetched.names[*column])
        .collect();

    writeln!(output, "{} Success", 6 + rows.len())?;
    writeln!(output, "FlushVersion: 1")?;
    writeln!(output, "Start: {}", fetched.start)?;
    writeln!(output, "End: {}", fetched.end)?;
    writeln!(output, "Step: {}", fetched.step)?;
    writeln!(output, "DSCount: {}", names.len())?;
    writeln!(output, "DSName: {}", printable(&names.join(" ")))?;

    let mut time = fetched.start;
    for row in rows {
        time = time + fetched.step;
        write!(output, "{time}:")?;
        for column in columns {
            write_value(row[*column], output)?;
        }
        writeln!(output)?;
    }
    Ok(())
}

/// `rrdtool fetch` prints the sign of an unknown value too.
fn write_value(value: f64, output: &mut impl Write) -> io::Result<()> {
    if !value.is_nan() {
        write!(output, " {value:e}")
    } else if value.is_sign_negative() {
        write!(output, " -nan")
    } else {
        write!(output, " nan")
    }
}
