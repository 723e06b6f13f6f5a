//! Graphs: a template turns a service into figures, and a figure and a look into an image.
//!
//! [`Figures::of`] finds the template for a [`Service`](crate::query::catalog::Service) and runs
//! it. The template's calls build one [`Figure`] for each graph: a title, and rrdgraph's options
//! and elements. Most templates leave the details to a [`Plot`](plot::Plot), the standard way to
//! show one data source.
//!
//! A figure says what is shown, and knows nothing of time or size. [`draw`] joins it with a
//! [`Range`](crate::query::range::Range) and a [`Look`] (size, [`Theme`] and [`ImageFormat`]), and
//! has librrd make the image. Where that fails, [`draw_message`] makes an image of the reason.
//!
//! Labels come from plugins, and librrd's arguments can name files. So a template never writes an
//! argument itself: [`Figure`]'s methods do, and they check or escape all that goes into it.

mod figure;
mod look;
mod plot;
mod scale;
mod template;

pub use figure::Figure;
pub use look::{ImageFormat, Look, Theme, draw, draw_message};
pub use template::lookup::Figures;
