//! Reads a document, also one that PNP left ill-formed.

use std::mem;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, Event};

use super::{Document, Field, MACRO_PREFIX, SourceElement, escape};
use crate::base::text;

/// Why a file is no [`Document`]. The message is meant to follow the file's name.
#[derive(Debug, thiserror::Error)]
pub enum Broken {
    #[error("is not well-formed XML: {0}")]
    Syntax(#[from] quick_xml::Error),
    #[error("is empty, cut off, or not a service's XML file")]
    Incomplete,
}

impl Document<'static> {
    /// Reads an XML file. If it is ill-formed, its texts are escaped for a second try.
    pub fn parse(bytes: &[u8]) -> Result<Self, Broken> {
        let xml = text::decode_file(bytes);
        let first_error = match parse_strictly(&xml) {
            Ok(document) => return Ok(document),
            Err(error) => error,
        };

        parse_strictly(&escape_leaves(&xml)).map_err(|_| first_error)
    }
}

/// The elements that have been closed so far.
#[derive(Default)]
struct PartialDocument {
    document: Document<'static>,
    /// The `DATASOURCE` that is still open.
    source: SourceElement<'static>,
    /// What `RRD/RC` says about the last update.
    has_failed: bool,
    /// What `RRD/TXT` says about it.
    status: String,
}

impl PartialDocument {
    /// Takes in an element that has just been closed. An unknown one is passed over.
    fn add(&mut self, tag: &str, text: String) {
        match tag {
            "DATASOURCE" => self.document.sources.push(mem::take(&mut self.source)),
            "RC" => self.has_failed = !matches!(text.trim(), "0" | ""),
            "TXT" => self.status = text,
            _ => {
                if let Some(key) = tag.strip_prefix(MACRO_PREFIX) {
                    let key = key.to_owned();
                    self.document.macros.insert(key.into(), text.into());
                } else if let Some(field) = Field::from_tag(tag) {
                    self.source[field] = text.into();
                }
            }
        }
    }

    fn finish(mut self) -> Document<'static> {
        if self.has_failed {
            self.document.failure = Some(self.status.into());
        }
        self.document
    }
}

fn parse_strictly(xml: &str) -> Result<Document<'static>, Broken> {
    let mut reader = quick_xml::Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;

    let mut partial = PartialDocument::default();
    let mut text = String::new();

    loop {
        match reader.read_event()? {
            Event::Start(_) => text.clear(),
            Event::Text(piece) => text += &piece,
            Event::CData(piece) => text += &piece,
            Event::GeneralRef(reference) => push_resolved(&mut text, &reference)?,
            Event::End(end) => match end.name().as_ref() {
                "NAGIOS" => return Ok(partial.finish()),
                tag => partial.add(tag, mem::take(&mut text)),
            },
            Event::Eof => return Err(Broken::Incomplete),
            _ => {}
        }
    }
}

/// Appends what a reference such as `&#252;` or `&amp;` stands for.
fn push_resolved(text: &mut String, reference: &BytesRef<'_>) -> Result<(), Broken> {
    if let Some(c) = reference.resolve_char_ref()? {
        text.push(c);
    } else {
        let entity = resolve_xml_entity(reference).ok_or(Broken::Incomplete)?;
        text.push_str(entity);
    }
    Ok(())
}

/// PNP writes one element to a line, and does not escape the text of a data source's elements.
fn escape_leaves(xml: &str) -> String {
    xml.lines()
        .map(|line| escape_leaf(line).unwrap_or_else(|| line.into()))
        .collect()
}

/// Escapes the text in `<TAG>text</TAG>`. `None` for any other line.
fn escape_leaf(line: &str) -> Option<String> {
    let (tag, rest) = line.trim().strip_prefix('<')?.split_once('>')?;
    let text = rest.strip_suffix(&format!("</{tag}>"))?;

    Some(format!("<{tag}>{}</{tag}>", escape(text)))
}
