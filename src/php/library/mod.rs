//! PHP's functions and constants. Each file has a table of [`Builtin`]s.

mod arrays;
mod callbacks;
mod constants;
mod decimal;
mod dump;
mod encoding;
mod files;
mod format;
mod glob;
mod invocation;
mod math;
mod regex;
mod runtime;
mod scanning;
mod search;
mod sets;
mod sorting;
mod strings;
mod time;
mod types;

use std::collections::HashMap;
use std::sync::LazyLock;

use jiff::tz::TimeZone;

pub use self::constants::constant;
pub use self::dump::dump;
pub use self::encoding::{escape_html, strip_tags, without_entities};
pub use self::format::sprintf;
pub use self::invocation::Builtin;
use self::invocation::{Invocation, builtin};
pub use self::math::{hexdec, round};
pub use self::regex::is_found;
pub use self::runtime::is_forbidden;
pub use self::time::date;

const TABLES: [&[Builtin]; 19] = [
    arrays::FUNCTIONS,
    callbacks::FUNCTIONS,
    decimal::FUNCTIONS,
    dump::FUNCTIONS,
    encoding::FUNCTIONS,
    files::FUNCTIONS,
    format::FUNCTIONS,
    glob::FUNCTIONS,
    math::FUNCTIONS,
    regex::PERL_FUNCTIONS,
    regex::POSIX_FUNCTIONS,
    runtime::FUNCTIONS,
    scanning::FUNCTIONS,
    search::FUNCTIONS,
    sets::FUNCTIONS,
    sorting::FUNCTIONS,
    strings::FUNCTIONS,
    time::FUNCTIONS,
    types::FUNCTIONS,
];

/// What the functions remember from one call to the next.
#[derive(Default)]
pub struct LibraryState {
    random: Option<Box<rand_mt::Mt>>,
    /// By their numbers.
    handles: Vec<files::OpenHandle>,
    /// Stands in for a file that has failed to open.
    failed_handle: files::OpenHandle,
    /// Without one, the machine's counts.
    time_zone: Option<TimeZone>,
    /// What `bcscale` has set.
    decimal_places: usize,
    /// What `strtok` has yet to cut.
    uncut: super::Bytes,
}

/// The function with this name in lower case.
pub fn find(name: &[u8]) -> Option<&'static Builtin> {
    static BY_NAME: LazyLock<HashMap<&[u8], &Builtin>> = LazyLock::new(|| {
        let mut by_name = HashMap::new();
        for builtin in TABLES.into_iter().flatten() {
            for name in builtin.names() {
                by_name.insert(name.as_bytes(), builtin);
            }
        }
        by_name
    });

    BY_NAME.get(name).copied()
}

#[cfg(test)]
pub fn names() -> impl Iterator<Item = &'static str> {
    TABLES.into_iter().flatten().flat_map(Builtin::names)
}
