//! What a graph looks like whatever its template: size, colours and fonts.

use super::arguments::CheckedArguments;
use super::earlier::Earlier;
use super::figure::Figure;
use super::outline::Outline;
use super::retouch;
use crate::base::epoch::Epoch;
use crate::base::warnings::warn_once;
use crate::query::engine::{Librrd, LibrrdError};
use crate::query::flusher::Flusher;
use crate::query::range::Range;
use crate::rrd::librrd::Graph;

pub(super) const DARK_BACKGROUND: &str = "#1b2029";

/// The options that every graph has.
pub(super) const COMMON_OPTIONS: [&str; 7] = [
    "--font=TITLE:8.5:DejaVu Sans Bold",
    "--font=AXIS:7:DejaVu Sans",
    "--font=UNIT:7.5:DejaVu Sans",
    "--font=LEGEND:7.5:DejaVu Sans Mono",
    "--border=0",
    "--grid-dash=1:0",
    "--disable-rrdtool-tag",
];

/// A PHP template's graph is to look as it did under PNP, which has neither.
const OWN_OPTIONS: [&str; 2] = ["--force-rules-legend", "--slope-mode"];
/// With it, graphs without a label are as wide as those with one.
const BLANK_LABEL: &str = "--vertical-label= ";

/// PHP templates' legends are made for a plot of 500 pixels, and most leave some of that free.
const NARROWEST_FOR_PHP_LEGENDS: u32 = 420;

/// Hides all of a graph but its title and legend, and makes those red.
const MESSAGE_ARGUMENTS: [&str; 8] = [
    "--title=No graph",
    "--x-grid=none",
    "--y-grid=none",
    "--color=AXIS#00000000",
    "--color=FONT#e03c3c",
    "--lower-limit=0",
    "--upper-limit=1",
    // librrd draws nothing without a line or an area.
    "LINE1:0#00000000",
];

/// The kind of file that a graph is drawn as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ImageFormat {
    Png,
    Svg,
}

impl ImageFormat {
    fn librrd_name(self) -> &'static str {
        match self {
            Self::Png => "PNG",
            Self::Svg => "SVG",
        }
    }
}

/// The colours of a graph's background, text and grid.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Theme {
    Light,
    Dark,
}

impl Theme {
    pub const ALL: [Self; 2] = [Self::Light, Self::Dark];

    /// As flags, URLs and the cookie spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Light => "light",
            Self::Dark => "dark",
        }
    }

    /// The theme of this name, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|theme| theme.name().eq_ignore_ascii_case(name))
    }

    pub(super) fn background(self) -> &'static str {
        match self {
            Self::Light => "#ffffff",
            Self::Dark => DARK_BACKGROUND,
        }
    }

    /// The rrdgraph options for its colours. The two digits after a colour are its opacity.
    fn color_options(self) -> [String; 8] {
        let background = self.background();
        let text = match self {
            Self::Light => "#2a303a",
            Self::Dark => "#d5dae2",
        };
        let grid = match self {
            Self::Light => "#6b7585",
            Self::Dark => "#9aa5b5",
        };

        [
            format!("--color=BACK{background}"),
            format!("--color=CANVAS{background}"),
            format!("--color=FONT{text}"),
            format!("--color=FRAME{background}00"),
            format!("--color=ARROW{background}00"),
            format!("--color=AXIS{grid}90"),
            format!("--color=GRID{grid}18"),
            format!("--color=MGRID{grid}40"),
        ]
    }
}

/// How a figure is drawn.
#[derive(Debug, Clone)]
pub struct Look {
    /// The width and height of the plot area. Axes and legend add to it.
    pub size: (u32, u32),
    pub format: ImageFormat,
    pub theme: Theme,
    /// Device pixels per pixel.
    pub density: u32,
    /// Whether title, axes and legend are left out.
    pub is_plot_only: bool,
    pub has_legend: bool,
    /// The texts of `graph_opt` and of a view's `extra_args`.
    pub site_options: Vec<String>,
    /// The time that is shown beside the range.
    pub earlier: Option<Earlier>,
}

impl Look {
    /// The largest `size`.
    pub const LARGEST: (u32, u32) = (4000, 2000);

    /// A light PNG with a legend.
    pub fn new(size: (u32, u32)) -> Self {
        Self {
            size,
            format: ImageFormat::Png,
            theme: Theme::Light,
            density: 1,
            is_plot_only: false,
            has_legend: true,
            site_options: Vec::new(),
            earlier: None,
        }
    }

    /// Those that a template can override, as later options win.
    fn opening_arguments(&self) -> Vec<String> {
        let mut arguments = Vec::from(self.theme.color_options());
        arguments.extend(COMMON_OPTIONS.map(String::from));

        for options in &self.site_options {
            match CheckedArguments::of_setting(options) {
                Ok(checked) => arguments.extend(checked.words(self.theme)),
                Err(error) => warn_once!(options, %error, "{options:?} is ignored: {error}"),
            }
        }

        let (width, height) = self.size;
        arguments.extend([format!("--width={width}"), format!("--height={height}")]);
        if self.is_plot_only {
            arguments.push("--only-graph".into());
        }
        if !self.has_legend {
            arguments.push("--no-legend".into());
        }
        arguments
    }

    /// Those that it cannot. Its colours are meant for a light page.
    fn closing_arguments(&self) -> Vec<String> {
        let mut arguments = vec![
            format!("--imgformat={}", self.format.librrd_name()),
            format!("--zoom={}", self.density),
        ];
        if self.theme == Theme::Dark {
            arguments.extend(self.theme.color_options());
        }
        arguments
    }
}

/// About how many characters fit across the image of a plot that is `width` pixels wide.
pub(super) fn columns(width: u32) -> usize {
    const PIXELS_BESIDE_PLOT: usize = 50;
    const PIXELS_PER_TEN_CHARACTERS: usize = 62;

    (width as usize + PIXELS_BESIDE_PLOT) * 10 / PIXELS_PER_TEN_CHARACTERS
}

/// An image of a figure over a range of time.
pub fn draw(
    figure: &Figure,
    range: Range,
    look: &Look,
    flusher: &Flusher,
    librrd: &dyn Librrd,
) -> Result<Graph, LibrrdError> {
    flusher.files(figure.columns().map(|column| &column.path));

    let mut figure = figure.clone();
    figure.notes.extend(flusher.notice());
    figure.title = keep_end(&figure.title, columns(look.size.0) * 3 / 4);

    let mut options = look.opening_arguments();
    if figure.is_written() {
        options.push(BLANK_LABEL.into());
    } else {
        options.extend(OWN_OPTIONS.map(String::from));
    }
    options.extend(range.arguments());
    options.extend(figure.options());
    options.extend(look.closing_arguments());
    let axis = figure.axis.and_then(|axis| axis.unless_settled(&options));

    let mut elements = figure.elements(look.theme);
    if figure.is_written() && look.size.0 < NARROWEST_FOR_PHP_LEGENDS {
        elements = retouch::with_wrapping_rows(elements);
    }

    // A PHP template can set a range of its own, and only librrd knows what that comes to.
    let mut range = range;
    if look.earlier.is_some() && figure.is_written() {
        range = drawn_range(&librrd.graph(&[&options[..], &elements].concat())?, range);
    }

    elements.extend(additions(&figure, &elements, range, look));
    retouch::draw(&options, &elements, axis, librrd)
}

/// The range that an image shows, which was `asked` for.
pub(super) fn drawn_range(graph: &Graph, asked: Range) -> Range {
    let time = |key| Some(Epoch::from_seconds(graph.number(key)? as i64));

    Range {
        start: time("graph_start").unwrap_or(asked.start),
        end: time("graph_end").unwrap_or(asked.end),
    }
}

/// What follows a figure's own `elements`: the earlier lines, and the notes.
fn additions(figure: &Figure, elements: &[String], range: Range, look: &Look) -> Vec<String> {
    let mut added = Figure::default();

    if let Some(earlier) = look.earlier {
        let outline = Outline::of(figure, elements);
        added.elements = earlier.elements(&outline, range, look.theme, figure.is_written());
        added.newline();
    }
    for note in &figure.notes {
        write_wrapped(&mut added, note, look);
    }

    // A PHP template's legend may end in the middle of a line, so a break goes before what is
    // added. `newline` appends it, and the rotation moves it to the front.
    if figure.is_written() && !added.elements.is_empty() {
        added.newline();
        added.elements.rotate_right(1);
    }
    added.elements
}

/// An image of an error message.
pub fn draw_message(message: &str, look: &Look, librrd: &dyn Librrd) -> Result<Graph, LibrrdError> {
    let (width, _) = look.size;
    let look = Look {
        size: (width.clamp(300, 900), 10),
        is_plot_only: false,
        has_legend: true,
        ..look.clone()
    };
    let mut figure = Figure::default();
    write_wrapped(&mut figure, message, &look);

    let mut arguments = look.opening_arguments();
    arguments.extend(look.closing_arguments());
    arguments.extend(MESSAGE_ARGUMENTS.map(String::from));
    arguments.extend(figure.elements);
    librrd.graph(&arguments)
}

/// Adds text to the legend, in lines that fit the image. A very long text loses its end.
fn write_wrapped(figure: &mut Figure, text: &str, look: &Look) {
    const MOST_LINES: usize = 8;
    const LONGEST_LINE: usize = 100;

    let width = columns(look.size.0).min(LONGEST_LINE);
    let mut rest: Vec<char> = text.chars().take(width * MOST_LINES).collect();
    while !rest.is_empty() {
        let length = first_line_length(&rest, width);
        let line: String = rest.drain(..length).collect();
        figure.comment(&line);
        figure.newline();
    }
}

/// A line that is too long breaks after its last space, if it has one.
fn first_line_length(text: &[char], width: usize) -> usize {
    if text.len() <= width {
        return text.len();
    }
    match text[..width].iter().rposition(|c| *c == ' ') {
        Some(space) => space + 1,
        None => width,
    }
}

/// Cuts a long title at its start. The end names the data source, which is what tells a service's
/// graphs apart.
pub(super) fn keep_end(title: &str, length: usize) -> String {
    let excess = title.chars().count().saturating_sub(length);
    if excess == 0 {
        return title.into();
    }

    let end: String = title.chars().skip(excess + 1).collect();
    format!("…{end}")
}
