//! Renders a document. It is well-formed whatever its texts hold.

use super::Document;

impl Document<'_> {
    /// In any encoding but UTF-8, all beyond ASCII is written as character references.
    pub fn render(&self, encoding: &str) -> String {
        let is_ascii =
            encoding_rs::Encoding::for_label(encoding.as_bytes()) != Some(encoding_rs::UTF_8);
        let mut xml = String::with_capacity(2048 + 1024 * self.sources.len());
        let element = |xml: &mut String, opening: &str, prefix: &str, tag: &str, text: &str| {
            xml.extend([opening, prefix, tag, ">"]);
            push_escaped(xml, text, is_ascii);
            xml.extend(["</", prefix, tag, ">\n"]);
        };
        xml.extend([
            "<?xml version=\"1.0\" encoding=\"",
            encoding,
            "\" standalone=\"yes\"?>\n<NAGIOS>\n",
        ]);
        for source in &self.sources {
            xml += "  <DATASOURCE>\n";
            source
                .fields()
                .for_each(|(tag, text)| element(&mut xml, "    <", "", tag, text));
            xml += "  </DATASOURCE>\n";
        }
        xml += "  <RRD>\n";
        element(
            &mut xml,
            "    <",
            "",
            "RC",
            if self.failure.is_some() { "1" } else { "0" },
        );
        element(
            &mut xml,
            "    <",
            "",
            "TXT",
            self.failure.as_deref().unwrap_or("successful updated"),
        );
        xml += "  </RRD>\n";
        self.macros
            .iter()
            .for_each(|(key, text)| element(&mut xml, "  <", "NAGIOS_", key, text));
        xml + "  <XML>\n   <VERSION>4</VERSION>\n  </XML>\n</NAGIOS>\n"
    }
}

/// Makes text fit for the content of an XML element.
pub fn escape(text: &str) -> String {
    let mut escaped = String::new();
    push_escaped(&mut escaped, text, false);
    escaped
}

fn push_escaped(xml: &mut String, text: &str, is_ascii: bool) {
    if text
        .bytes()
        .all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'<' | b'>' | b'&'))
    {
        return xml.push_str(text);
    }
    for c in text.chars() {
        match c {
            '<' => xml.push_str("&lt;"),
            '>' => xml.push_str("&gt;"),
            '&' => xml.push_str("&amp;"),
            '\t' | '\n' => xml.push(c),
            // XML has no way to spell these.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => {}
            _ if is_ascii && !c.is_ascii() => xml.push_str(&format!("&#{};", u32::from(c))),
            _ => xml.push(c),
        }
    }
}
