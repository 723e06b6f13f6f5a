//! Reads a document, also one that PNP left ill-formed.

use quick_xml::events::Event;

use super::{Document, FIELD_TAGS, SourceElement, escape};
use crate::base::text;

#[derive(Debug, thiserror::Error)]
pub enum Broken {
    #[error("is not well-formed XML: {0}")]
    Syntax(#[from] quick_xml::Error),
    #[error("is empty, cut off, or not a service's XML file")]
    Incomplete,
}

impl Document<'static> {
    pub fn parse(bytes: &[u8]) -> Result<Self, Broken> {
        let xml = text::decode_file(bytes);
        parse_strictly(&xml)
            .or_else(|error| parse_strictly(&escape_leaves(&xml)).map_err(|_| error))
    }
}

fn parse_strictly(xml: &str) -> Result<Document<'static>, Broken> {
    let mut reader = quick_xml::Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let mut document = Document::default();
    let (mut source, mut text, mut status, mut has_failed) = (
        SourceElement::default(),
        String::new(),
        String::new(),
        false,
    );
    loop {
        match reader.read_event()? {
            Event::Start(_) => text.clear(),
            Event::Text(piece) => text += &piece,
            Event::CData(piece) => text += &piece,
            Event::GeneralRef(reference) => match reference.resolve_char_ref()? {
                Some(c) => text.push(c),
                None => {
                    text += quick_xml::escape::resolve_xml_entity(&reference)
                        .ok_or(Broken::Incomplete)?
                }
            },
            Event::End(end) => match (end.name().as_ref(), std::mem::take(&mut text)) {
                ("NAGIOS", _) => {
                    return Ok(Document {
                        failure: has_failed.then_some(status.into()),
                        ..document
                    });
                }
                ("DATASOURCE", _) => document.sources.push(std::mem::take(&mut source)),
                ("RC", code) => has_failed = !matches!(code.trim(), "0" | ""),
                ("TXT", text) => status = text,
                (tag, text) => {
                    if let Some(key) = tag.strip_prefix("NAGIOS_") {
                        document.macros.insert(key.to_owned().into(), text.into());
                    } else if let Some(field) = FIELD_TAGS.iter().position(|known| *known == tag) {
                        source.0[field] = text.into();
                    }
                }
            },
            Event::Eof => return Err(Broken::Incomplete),
            _ => {}
        }
    }
}

/// PNP writes one element to a line, and does not escape the text of a data source's elements.
fn escape_leaves(xml: &str) -> String {
    let escape_leaf = |line: &str| {
        let (tag, rest) = line.trim().strip_prefix('<')?.split_once('>')?;
        let text = rest.strip_suffix(&format!("</{tag}>"))?;
        Some(format!("<{tag}>{}</{tag}>", escape(text)))
    };
    xml.lines()
        .map(|line| escape_leaf(line).unwrap_or_else(|| line.into()))
        .collect()
}
