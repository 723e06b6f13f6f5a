//! The routes `pdf` and `pdf/page`: graphs on A4 sheets.

use hyper::header;
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str};

use super::collections::{self, Member};
use super::graphs::{choose, overview_members};
use crate::graph::{self, Look};
use crate::web::error::WebError;
use crate::web::period::{Period, local_time};
use crate::web::request::Request;
use crate::web::response::{Answer, reply, set_header};

const MOST_GRAPHS: usize = 200;
const SHEET: Rect = Rect {
    x1: 0.0,
    y1: 0.0,
    x2: 595.0,
    y2: 842.0,
};
const MARGIN: f32 = 50.0;
const FONT: Name<'_> = Name(b"F");

pub fn graphs(request: &Request<'_>) -> Answer {
    if let (Some(host), None) = (request.get("host"), request.get("srv")) {
        let members = overview_members(request, request.catalog()?.host(host)?.services()?);
        return document(request, host, &members, &[request.overview_period()?]);
    }
    let service = request.service()?;
    let title = format!("{} / {}", service.host_title(), service.title());
    document(
        request,
        &title,
        &[Member::of(&service, request.source()?)],
        &request.periods()?,
    )
}

pub fn collection(request: &Request<'_>, name: &str) -> Answer {
    let collection = collections::find(request, Some(name))?;
    document(
        request,
        &collection.title,
        &collections::members(request, &collection)?,
        &[request.overview_period()?],
    )
}

fn document(request: &Request<'_>, title: &str, members: &[Member], periods: &[Period]) -> Answer {
    let catalog = request.catalog()?;
    let figures: Vec<_> = members
        .iter()
        .take(MOST_GRAPHS + 1)
        .filter_map(|member| Some((request.figures(&member.read(&catalog)?), member.source)))
        .collect();
    let chosen: Vec<_> = figures
        .iter()
        .flat_map(|(figures, source)| choose(figures, *source))
        .collect();
    let overview = [request.overview_period()?];
    let periods = if chosen.len() * periods.len() > MOST_GRAPHS {
        &overview
    } else {
        periods
    };
    if chosen.len() > MOST_GRAPHS {
        return Err(WebError::BadRequest(format!(
            "a PDF holds at most {MOST_GRAPHS} graphs; choose one service or source"
        )));
    }
    let (mut sheets, look) = (
        Sheets::new(),
        Look {
            density: 2,
            ..Look::new((600, 120))
        },
    );
    sheets.text(title, 15.0, 0.0);
    for period in periods {
        sheets.text(
            &format!(
                "{}  ({} to {})",
                period.title,
                local_time(period.range.start, "%F %R"),
                local_time(period.range.end, "%F %R")
            ),
            10.0,
            200.0,
        );
        for (_, figure) in &chosen {
            let png = graph::draw(
                figure,
                None,
                period.range,
                &look,
                &request.site.data,
                &request.librrd,
            )?
            .image;
            sheets.image(
                &Png::read(&png).ok_or_else(|| {
                    WebError::Broken("librrd drew an unexpected kind of PNG".into())
                })?,
            );
        }
    }
    let mut response = reply("application/pdf", sheets.finish());
    set_header(
        &mut response,
        header::CONTENT_DISPOSITION,
        "inline; filename=\"graphs.pdf\"",
    );
    Ok(response)
}

/// A PNG in 8-bit RGB, whose compressed rows a PDF can hold as they are.
struct Png {
    width: i32,
    height: i32,
    rows: Vec<u8>,
}

impl Png {
    fn read(file: &[u8]) -> Option<Self> {
        let number = |at: usize| Some(i32::from_be_bytes(*file.get(at..)?.first_chunk()?));
        let mut png = Self {
            width: number(16)?,
            height: number(20)?,
            rows: Vec::new(),
        };
        let mut at = 8;
        while let Some(length) = number(at).and_then(|length| usize::try_from(length).ok()) {
            let (kind, data) = file.get(at + 4..at + 8 + length)?.split_at(4);
            png.rows.extend(if kind == b"IDAT" { data } else { &[] });
            at += length + 12;
        }
        (file.get(24..29)? == [8, 2, 0, 0, 0]).then_some(png)
    }
}

/// Lays out text and images from top to bottom.
struct Sheets {
    pdf: Pdf,
    next_id: Ref,
    finished: Vec<Ref>,
    content: Content,
    images: Vec<Ref>,
    top: f32,
}

impl Sheets {
    const CATALOG: Ref = Ref::new(1);
    const TREE: Ref = Ref::new(2);
    const FONT: Ref = Ref::new(3);

    fn new() -> Self {
        Self {
            pdf: Pdf::new(),
            next_id: Ref::new(4),
            finished: Vec::new(),
            content: Content::new(),
            images: Vec::new(),
            top: SHEET.y2 - MARGIN,
        }
    }

    /// Takes up `height`, on a new sheet unless there is room for it and for what `follows`.
    fn advance(&mut self, height: f32, follows: f32) -> f32 {
        if self.top - height - follows < MARGIN {
            self.finish_sheet();
        }
        self.top -= height;
        self.top
    }

    fn text(&mut self, text: &str, size: f32, follows: f32) {
        let bottom = self.advance(size * 2.0, follows) + size / 2.0;
        let encode = |c: char| match encoding_rs::WINDOWS_1252
            .encode(c.encode_utf8(&mut [0; 4]))
            .0[..]
        {
            [byte] => byte,
            _ => b'?',
        };
        let bytes: Vec<u8> = text.chars().take(90).map(encode).collect();
        self.content
            .begin_text()
            .set_font(FONT, size)
            .next_line(MARGIN, bottom)
            .show(Str(&bytes))
            .end_text();
    }

    fn image(&mut self, png: &Png) {
        let scale = ((SHEET.x2 - 2.0 * MARGIN) / png.width as f32)
            .min((SHEET.y2 - 3.0 * MARGIN) / png.height as f32);
        let (width, height) = (png.width as f32 * scale, png.height as f32 * scale);
        let (bottom, id) = (self.advance(height + 6.0, 0.0), self.next_id.bump());
        let mut image = self.pdf.image_xobject(id, &png.rows);
        image.filter(Filter::FlateDecode);
        image
            .width(png.width)
            .height(png.height)
            .bits_per_component(8)
            .color_space()
            .device_rgb();
        image
            .insert(Name(b"DecodeParms"))
            .dict()
            .pair(Name(b"Predictor"), 15)
            .pair(Name(b"Colors"), 3)
            .pair(Name(b"Columns"), png.width);
        image.finish();
        let name = format!("I{}", id.get());
        self.content
            .save_state()
            .transform([width, 0.0, 0.0, height, MARGIN, bottom])
            .x_object(Name(name.as_bytes()))
            .restore_state();
        self.images.push(id);
    }

    fn finish_sheet(&mut self) {
        let (page_id, content_id) = (self.next_id.bump(), self.next_id.bump());
        self.pdf.stream(
            content_id,
            &std::mem::replace(&mut self.content, Content::new()).finish(),
        );
        let mut page = self.pdf.page(page_id);
        page.media_box(SHEET)
            .parent(Self::TREE)
            .contents(content_id);
        let mut resources = page.resources();
        resources.fonts().pair(FONT, Self::FONT);
        let mut images = resources.x_objects();
        for id in self.images.drain(..) {
            images.pair(Name(format!("I{}", id.get()).as_bytes()), id);
        }
        self.finished.push(page_id);
        self.top = SHEET.y2 - MARGIN;
    }

    fn finish(mut self) -> Vec<u8> {
        self.finish_sheet();
        self.pdf.catalog(Self::CATALOG).pages(Self::TREE);
        self.pdf
            .pages(Self::TREE)
            .count(self.finished.len() as i32)
            .kids(self.finished);
        self.pdf
            .type1_font(Self::FONT)
            .base_font(Name(b"Helvetica"))
            .encoding_predefined(Name(b"WinAnsiEncoding"));
        self.pdf.finish()
    }
}
