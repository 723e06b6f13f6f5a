//! Renders a document. It is well-formed whatever its texts hold.

use encoding_rs::{Encoding, UTF_8};

use super::{Document, MACRO_PREFIX};

/// How many bytes are reserved for the elements of one data source, and for all the rest.
const ROOM_PER_SOURCE: usize = 1024;
const ROOM_FOR_THE_REST: usize = 2048;

/// What PNP writes into `RRD/TXT` after an update that went well.
const SUCCESS: &str = "successful updated";

impl Document<'_> {
    /// The text of the XML file.
    ///
    /// In any encoding but UTF-8, all beyond ASCII is written as character references.
    pub fn render(&self, encoding: &str) -> String {
        let room = ROOM_FOR_THE_REST + ROOM_PER_SOURCE * self.sources.len();
        let mut xml = XmlBuilder {
            text: String::with_capacity(room),
            is_ascii: Encoding::for_label(encoding.as_bytes()) != Some(UTF_8),
        };

        xml.push_markup("<?xml version=\"1.0\" encoding=\"");
        xml.push_markup(encoding);
        xml.push_markup("\" standalone=\"yes\"?>\n<NAGIOS>\n");

        for source in &self.sources {
            xml.push_markup("  <DATASOURCE>\n");
            for (tag, text) in source.fields() {
                xml.push_inner_element(tag, text);
            }
            xml.push_markup("  </DATASOURCE>\n");
        }

        let code = if self.failure.is_some() { "1" } else { "0" };
        xml.push_markup("  <RRD>\n");
        xml.push_inner_element("RC", code);
        xml.push_inner_element("TXT", self.failure.as_deref().unwrap_or(SUCCESS));
        xml.push_markup("  </RRD>\n");

        for (key, text) in &self.macros {
            xml.push_macro(key, text);
        }

        xml.push_markup("  <XML>\n   <VERSION>4</VERSION>\n  </XML>\n</NAGIOS>\n");
        xml.text
    }
}

/// Makes text fit for the content of an XML element.
pub fn escape(text: &str) -> String {
    let mut xml = XmlBuilder {
        text: String::new(),
        is_ascii: false,
    };
    xml.push_escaped(text);
    xml.text
}

/// XML that is being written.
struct XmlBuilder {
    text: String,
    /// Whether all beyond ASCII is written as character references.
    is_ascii: bool,
}

impl XmlBuilder {
    fn push_markup(&mut self, markup: &str) {
        self.text.push_str(markup);
    }

    /// Appends an element within a `DATASOURCE` or the `RRD`.
    fn push_inner_element(&mut self, tag: &str, text: &str) {
        self.text.extend(["    <", tag, ">"]);
        self.push_escaped(text);
        self.text.extend(["</", tag, ">\n"]);
    }

    fn push_macro(&mut self, key: &str, text: &str) {
        self.text.extend(["  <", MACRO_PREFIX, key, ">"]);
        self.push_escaped(text);
        self.text.extend(["</", MACRO_PREFIX, key, ">\n"]);
    }

    fn push_escaped(&mut self, text: &str) {
        let is_plain = |byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'<' | b'>' | b'&');
        if text.bytes().all(is_plain) {
            self.text.push_str(text);
            return;
        }

        for c in text.chars() {
            match c {
                '<' => self.text.push_str("&lt;"),
                '>' => self.text.push_str("&gt;"),
                '&' => self.text.push_str("&amp;"),
                '\t' | '\n' => self.text.push(c),
                // XML has no way to spell these.
                '\0'..' ' | '\u{fffe}' | '\u{ffff}' => {}
                '\u{80}'.. if self.is_ascii => self.text += &format!("&#{};", u32::from(c)),
                _ => self.text.push(c),
            }
        }
    }
}
