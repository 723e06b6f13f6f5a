//! Regular expressions: Perl's for the `preg` functions, and POSIX's for `ereg`.

mod matcher;
mod perl;
mod posix;
mod translate;

pub use self::matcher::is_found;
pub use self::perl::FUNCTIONS as PERL_FUNCTIONS;
pub use self::posix::FUNCTIONS as POSIX_FUNCTIONS;
