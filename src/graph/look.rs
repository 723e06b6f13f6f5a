//! What a graph looks like whatever its template: size, colours and fonts.

use super::figure::{self, Figure};
use crate::config::DataSettings;
use crate::query::engine::{self, Librrd, LibrrdError};
use crate::query::range::Range;
use crate::rrd::librrd::Graph;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ImageFormat {
    Png,
    Svg,
}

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
}

#[derive(Debug, Clone, Copy)]
pub struct Look {
    /// The size of the plot area. Axes and legend add to it.
    pub size: (u32, u32),
    pub format: ImageFormat,
    pub theme: Theme,
    /// Device pixels per pixel.
    pub density: u32,
    pub is_plot_only: bool,
    pub has_legend: bool,
}

impl Look {
    pub const LARGEST: (u32, u32) = (4000, 2000);

    pub fn new(size: (u32, u32)) -> Self {
        Self {
            size,
            format: ImageFormat::Png,
            theme: Theme::Light,
            density: 1,
            is_plot_only: false,
            has_legend: true,
        }
    }

    fn arguments(&self) -> Vec<String> {
        let (background, text, grid) = match self.theme {
            Theme::Light => ("#ffffff", "#2a303a", "#6b7585"),
            Theme::Dark => ("#1b2029", "#d5dae2", "#9aa5b5"),
        };
        let colors = [
            ("BACK", background, ""),
            ("CANVAS", background, ""),
            ("FONT", text, ""),
            ("FRAME", background, "00"),
            ("ARROW", background, "00"),
            ("AXIS", grid, "90"),
            ("GRID", grid, "18"),
            ("MGRID", grid, "40"),
        ];
        let mut arguments =
            Vec::from(colors.map(|(part, color, alpha)| format!("--color={part}{color}{alpha}")));
        let fonts = [
            "TITLE:8.5:DejaVu Sans Bold",
            "AXIS:7:DejaVu Sans",
            "UNIT:7.5:DejaVu Sans",
            "LEGEND:7.5:DejaVu Sans Mono",
        ];
        arguments.extend(fonts.map(|font| format!("--font={font}")));
        arguments.extend(
            [
                "--border=0",
                "--grid-dash=1:0",
                "--disable-rrdtool-tag",
                "--force-rules-legend",
                "--slope-mode",
            ]
            .map(String::from),
        );
        let format = if self.format == ImageFormat::Svg {
            "SVG"
        } else {
            "PNG"
        };
        arguments.extend([
            format!("--imgformat={format}"),
            format!("--width={}", self.size.0),
            format!("--height={}", self.size.1),
            format!("--zoom={}", self.density),
        ]);
        arguments.extend(self.is_plot_only.then(|| "--only-graph".into()));
        arguments.extend((!self.has_legend).then(|| "--no-legend".into()));
        arguments
    }

    /// About how many characters fit across the image.
    fn columns(&self) -> usize {
        (self.size.0 as usize + 50) * 10 / 62
    }
}

/// `note` is printed under the legend.
pub fn draw(
    figure: &Figure,
    note: Option<&str>,
    range: Range,
    look: &Look,
    settings: &DataSettings,
    librrd: &dyn Librrd,
) -> Result<Graph, LibrrdError> {
    let mut figure = figure.clone();
    note.into_iter()
        .for_each(|note| write_wrapped(&mut figure, note, look));
    let mut arguments = look.arguments();
    arguments.extend(range.arguments());
    arguments.push(format!(
        "--title={}",
        figure::plain(&keep_end(&figure.title, look.columns() * 3 / 4))
    ));
    let defs = figure.defs.iter().map(|(variable, column, function)| {
        engine::def(variable, column, column.kept_or_other(*function))
    });
    arguments.extend(
        figure
            .options
            .into_iter()
            .chain(defs)
            .chain(figure.elements),
    );
    engine::flush(
        settings,
        figure.defs.iter().map(|(_, column, _)| &column.path),
    );
    librrd.graph(&arguments)
}

/// An image of an error message.
pub fn draw_message(message: &str, look: &Look, librrd: &dyn Librrd) -> Result<Graph, LibrrdError> {
    let look = Look {
        size: (look.size.0.clamp(300, 900), 10),
        is_plot_only: false,
        has_legend: true,
        ..*look
    };
    let mut figure = Figure::default();
    write_wrapped(&mut figure, message, &look);
    let mut arguments = look.arguments();
    // librrd draws nothing without a line or an area.
    let style = [
        "--title=No graph",
        "--x-grid=none",
        "--y-grid=none",
        "--color=AXIS#00000000",
        "--color=FONT#e03c3c",
        "--lower-limit=0",
        "--upper-limit=1",
        "LINE1:0#00000000",
    ];
    arguments.extend(style.map(String::from).into_iter().chain(figure.elements));
    librrd.graph(&arguments)
}

fn write_wrapped(figure: &mut Figure, text: &str, look: &Look) {
    const MOST_LINES: usize = 8;
    let width = look.columns().min(100);
    let mut rest: Vec<char> = text.chars().take(width * MOST_LINES).collect();
    while !rest.is_empty() {
        let at_space = || {
            rest[..width]
                .iter()
                .rposition(|c| *c == ' ')
                .map_or(width, |space| space + 1)
        };
        let length = if rest.len() <= width {
            rest.len()
        } else {
            at_space()
        };
        figure.comment(&rest.drain(..length).collect::<String>());
        figure.newline();
    }
}

/// The end of a title names the data source, which is what tells a service's graphs apart.
fn keep_end(title: &str, length: usize) -> String {
    match title.chars().count().checked_sub(length) {
        Some(excess @ 1..) => ['…']
            .into_iter()
            .chain(title.chars().skip(excess + 1))
            .collect(),
        _ => title.into(),
    }
}
