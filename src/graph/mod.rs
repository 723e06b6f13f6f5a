//! Graphs: a template turns a service into figures, and a figure and a look into an image.

mod figure;
mod look;
mod plot;
mod template;

pub use figure::Figure;
pub use look::{ImageFormat, Look, Theme, draw, draw_message};
pub use template::lookup::Figures;
