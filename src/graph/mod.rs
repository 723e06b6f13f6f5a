//! Graphs: a template turns a service into figures, and a figure and a look into an image.
//!
//! [`Studio::figures`] finds the template for a [`Service`](crate::query::catalog::Service) and runs
//! it. The template's calls build one [`Figure`] for each graph: a title, and rrdgraph's options
//! and elements. Most templates leave the details to a [`Plot`](plot::Plot), the standard way to
//! show one data source.
//!
//! A figure says what is shown, and knows nothing of time or size. [`Studio::draw`] joins it with a
//! [`Range`](crate::query::range::Range) and a [`Look`] (size, [`Theme`] and [`ImageFormat`]), and
//! has librrd make the image. Where that fails, [`draw_message`] makes an image of the reason.
//!
//! The [`Outline`](outline::Outline) of a figure has the series that its arguments paint. From that
//! come the lines of an [`Earlier`] day or week, and the [`Readout`]s for a page's cursor.
//!
//! A [`Comparison`] gives figures without a template.
//!
//! A [`ChartJob`] is an image of series that Graphite's functions have computed. It needs no template.
//!
//! Labels come from plugins, and librrd's arguments can name files. So a Jinja template never
//! writes an argument itself: [`Figure`]'s methods do, and they check or escape all that goes into
//! it. A PHP template does write its own, and `arguments` checks each of them.

mod arguments;
mod chart;
mod comparison;
mod earlier;
mod figure;
mod figures;
mod legend;
mod look;
mod outline;
mod plot;
mod readout;
mod retouch;
mod rgb;
mod scale;
mod template;

pub use arguments::CheckedArguments;
pub use chart::{AreaMode, ChartColor, ChartJob, ChartStyle, UnitSystem};
pub use comparison::{Comparison, MOST_COMPARED};
pub use earlier::Earlier;
pub use figure::Figure;
pub use figures::{Figures, Occasion, SPECIAL_HOST, SpecialError, Studio};
pub use look::{ImageFormat, Look, Theme, draw_message};
pub use readout::Readout;
pub use template::lookup::{Template, special_templates};
pub use template::php::{PhpJob, PhpOutput, PhpRunner};
