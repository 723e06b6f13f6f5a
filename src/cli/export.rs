//! `export`: prints a service's stored rows.

use clap::value_parser;

use super::args::{DAY, RangeArgs, key_and_value};
use super::{ForReading, Outcome, SUCCESS, load_for_reading, print};
use crate::config::ConfigFiles;
use crate::pnp::xml::Field;
use crate::query::engine::InProcess;
use crate::query::export::Export;
use crate::query::formats::CsvStyle;
use crate::rrd::Function;

/// Print a service's stored rows as CSV, JSON or rrdtool's xport XML
#[derive(clap::Args)]
#[command(after_help = "\
Without --start it covers one day.

Examples:
  perfspool export web1 PING --start -1week > ping.csv
  perfspool export web1 _HOST_ --cf max --step 3600 --format json
  perfspool export sw1 eth0 --cdef 'bits=in_octets,8,*'")]
pub struct ExportArgs {
    /// The host
    host: String,
    /// The service, or _HOST_ for the host's own check
    service: String,
    #[command(flatten)]
    range: RangeArgs,
    /// The output format
    #[arg(long, value_enum, default_value = "csv")]
    format: TableFormat,
    /// The consolidation function
    #[arg(long, value_enum, ignore_case = true, default_value = "average")]
    cf: Function,
    /// Make rows at least this long [default: the finest that covers the range]
    #[arg(long, value_name = "SECONDS", value_parser = value_parser!(u32).range(1..=1 << 30))]
    step: Option<u32>,
    /// Make rows longer until there are at most this many
    #[arg(
        long,
        value_name = "COUNT",
        alias = "maxrows",
        value_parser = value_parser!(u32).range(3..)
    )]
    max_rows: Option<u32>,
    /// Add a column computed from the others in RRDtool's RPN; may be repeated
    #[arg(long, value_name = "NAME=RPN", value_parser = key_and_value)]
    cdef: Vec<(String, String)>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum TableFormat {
    Csv,
    Json,
    Xml,
}

pub fn run(args: ExportArgs, config_files: ConfigFiles) -> Outcome {
    let range = args.range.range(DAY)?;
    let ForReading {
        catalog, flusher, ..
    } = load_for_reading(&config_files)?;
    let service = catalog.service(&args.host, &args.service)?;

    let mut stored = Vec::new();
    for source in &service.document.sources {
        let name = source[Field::Name].to_string();
        stored.push((name, service.column(source)?, args.cf));
    }
    let export = Export {
        stored,
        computed: args.cdef,
        step: args.step,
        most_rows: args.max_rows,
    };
    let table = export.run(range, &flusher, &InProcess)?;

    let text = match args.format {
        TableFormat::Csv => table.to_csv(&CsvStyle::PLAIN),
        TableFormat::Json => format!("{}\n", table.to_json()),
        TableFormat::Xml => table.to_xport_xml(),
    };
    print(text)?;
    Ok(SUCCESS)
}
