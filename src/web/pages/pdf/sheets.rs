//! Lays out text and images on A4 sheets, from top to bottom.
//!
//! Lengths are in points, and heights count from the bottom of the sheet.

use std::mem;

use pdf_writer::{Content, Filter, Name, Pdf, Rect, Ref, Str};

use super::png::Png;

const SHEET: Rect = Rect {
    x1: 0.0,
    y1: 0.0,
    x2: 595.0,
    y2: 842.0,
};
const MARGIN: f32 = 50.0;
const TOP: f32 = SHEET.y2 - MARGIN;

const WIDEST_IMAGE: f32 = SHEET.x2 - 2.0 * MARGIN;
const HIGHEST_IMAGE: f32 = SHEET.y2 - 3.0 * MARGIN;
const GAP_ABOVE_IMAGE: f32 = 6.0;

const TITLE_SIZE: f32 = 15.0;
const HEADING_SIZE: f32 = 10.0;
const FOOT_SIZE: f32 = 8.0;
/// A heading needs this much room below it, so that it does not end a sheet without its graph.
const ROOM_BELOW_HEADING: f32 = 200.0;
/// In characters. The rest is cut off.
const LONGEST_LINE: usize = 90;

const FONT_NAME: Name<'_> = Name(b"F");
/// Tells the reader that each row of an image starts with its PNG filter.
const PNG_PREDICTOR: i32 = 15;

const CATALOG_ID: Ref = Ref::new(1);
const PAGE_TREE_ID: Ref = Ref::new(2);
const FONT_ID: Ref = Ref::new(3);
const FIRST_FREE_ID: Ref = Ref::new(4);

/// A sheet that lacks only its foot, which has the number of all.
struct FinishedSheet {
    id: Ref,
    content_id: Ref,
    content: Content,
}

/// A PDF file as far as it is written.
pub struct Sheets {
    pdf: Pdf,
    next_id: Ref,
    title: String,
    finished_sheets: Vec<FinishedSheet>,
    /// What is on the sheet in hand, and the images that this refers to.
    content: Content,
    images: Vec<Ref>,
    /// Where the free part of that sheet starts.
    top: f32,
}

impl Sheets {
    pub fn new(title: &str) -> Self {
        let mut sheets = Self {
            title: title.into(),
            pdf: Pdf::new(),
            next_id: FIRST_FREE_ID,
            finished_sheets: Vec::new(),
            content: Content::new(),
            images: Vec::new(),
            top: TOP,
        };
        sheets.add_line(title, TITLE_SIZE, 0.0);
        sheets
    }

    pub fn add_note(&mut self, text: &str) {
        self.add_line(text, HEADING_SIZE, 0.0);
    }

    pub fn add_heading(&mut self, text: &str) {
        self.add_line(text, HEADING_SIZE, ROOM_BELOW_HEADING);
    }

    /// Adds an image, as large as the sheet allows.
    pub fn add_image(&mut self, png: &Png) {
        let scale_to_width = WIDEST_IMAGE / png.width as f32;
        let scale_to_height = HIGHEST_IMAGE / png.height as f32;
        let scale = scale_to_width.min(scale_to_height);
        let width = png.width as f32 * scale;
        let height = png.height as f32 * scale;

        let bottom = self.advance(height + GAP_ABOVE_IMAGE, 0.0);
        let id = self.next_id.bump();
        self.write_image(id, png);

        self.content
            .save_state()
            .transform([width, 0.0, 0.0, height, MARGIN, bottom])
            .x_object(Name(image_name(id).as_bytes()))
            .restore_state();
        self.images.push(id);
    }

    /// The whole file.
    pub fn finish(mut self) -> Vec<u8> {
        self.finish_sheet();

        let count = self.finished_sheets.len();
        let mut ids = Vec::new();
        for (number, mut sheet) in (1..).zip(self.finished_sheets) {
            let foot = format!("Page {number} of {count}  ·  {}", self.title);
            write_line(&mut sheet.content, &foot, FOOT_SIZE, MARGIN / 2.0);

            self.pdf.stream(sheet.content_id, &sheet.content.finish());
            ids.push(sheet.id);
        }

        self.pdf.catalog(CATALOG_ID).pages(PAGE_TREE_ID);
        self.pdf.pages(PAGE_TREE_ID).count(count as i32).kids(ids);
        self.pdf
            .type1_font(FONT_ID)
            .base_font(Name(b"Helvetica"))
            .encoding_predefined(Name(b"WinAnsiEncoding"));

        self.pdf.finish()
    }

    fn add_line(&mut self, text: &str, size: f32, room_below: f32) {
        let baseline = self.advance(size * 2.0, room_below) + size / 2.0;
        write_line(&mut self.content, text, size, baseline);
    }

    /// Takes up `height`, on a new sheet unless `room_below` is left too. Returns its bottom.
    fn advance(&mut self, height: f32, room_below: f32) -> f32 {
        if self.top - height - room_below < MARGIN {
            self.finish_sheet();
        }

        self.top -= height;
        self.top
    }

    fn write_image(&mut self, id: Ref, png: &Png) {
        let mut image = self.pdf.image_xobject(id, &png.rows);
        image.filter(Filter::FlateDecode);
        image.width(png.width);
        image.height(png.height);
        image.bits_per_component(8);
        image.color_space().device_rgb();

        let mut decoding = image.insert(Name(b"DecodeParms")).dict();
        decoding.pair(Name(b"Predictor"), PNG_PREDICTOR);
        decoding.pair(Name(b"Colors"), 3);
        decoding.pair(Name(b"Columns"), png.width);
    }

    fn finish_sheet(&mut self) {
        let page_id = self.next_id.bump();
        let content_id = self.next_id.bump();

        let mut page = self.pdf.page(page_id);
        page.media_box(SHEET);
        page.parent(PAGE_TREE_ID);
        page.contents(content_id);

        let mut resources = page.resources();
        resources.fonts().pair(FONT_NAME, FONT_ID);
        let mut images = resources.x_objects();
        for id in self.images.drain(..) {
            images.pair(Name(image_name(id).as_bytes()), id);
        }

        self.finished_sheets.push(FinishedSheet {
            id: page_id,
            content_id,
            content: mem::replace(&mut self.content, Content::new()),
        });
        self.top = TOP;
    }
}

fn write_line(content: &mut Content, text: &str, size: f32, baseline: f32) {
    let bytes: Vec<u8> = text.chars().take(LONGEST_LINE).map(win_ansi).collect();

    content
        .begin_text()
        .set_font(FONT_NAME, size)
        .next_line(MARGIN, baseline)
        .show(Str(&bytes))
        .end_text();
}

fn image_name(id: Ref) -> String {
    format!("I{}", id.get())
}

/// A character in the font's encoding, or else a question mark.
fn win_ansi(character: char) -> u8 {
    let mut utf8 = [0; 4];
    let (encoded, ..) = encoding_rs::WINDOWS_1252.encode(character.encode_utf8(&mut utf8));

    // One that the encoding lacks comes back as several bytes, such as `&#955;`.
    match encoded[..] {
        [byte] => byte,
        _ => b'?',
    }
}
