//! A service's XML file, in PNP's structure version 4.

mod field;
mod read;
mod write;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

pub use field::{Field, ThresholdElements};
pub use read::Broken;
pub use write::escape;

use crate::base::epoch::Epoch;
use crate::base::names;

/// What the tag of a macro's element starts with.
const MACRO_PREFIX: &str = "NAGIOS_";

/// PNP's way to escape a character in a name, and that character.
const NAME_ESCAPES: [(&str, &str); 5] = [
    ("%26", "&"),
    ("%3c", "<"),
    ("%3C", "<"),
    ("%3e", ">"),
    ("%3E", ">"),
];

/// What a service's XML file says: where its data sources are stored, and its last check result.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Document<'a> {
    pub sources: Vec<SourceElement<'a>>,
    /// Why the last update failed, if it did.
    pub failure: Option<Cow<'a, str>>,
    /// The `NAGIOS_*` elements, without that prefix.
    pub macros: BTreeMap<Cow<'a, str>, Cow<'a, str>>,
}

/// A `DATASOURCE` element. Index it with a [`Field`] for that field's text.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SourceElement<'a>([Cow<'a, str>; Field::ALL.len()]);

impl Document<'_> {
    /// A macro's text, or an empty one.
    pub fn get(&self, key: &str) -> &str {
        self.macros.get(key).map_or("", AsRef::as_ref)
    }

    /// A macro that holds a name, freed of PNP's way to escape it.
    pub fn name(&self, key: &str) -> String {
        let mut name = self.get(key).to_owned();
        for (escaped, character) in NAME_ESCAPES {
            name = name.replace(escaped, character);
        }
        name
    }

    /// Whether it holds a block of check_multi: a service's own, or a child.
    pub fn is_block(&self) -> bool {
        let first = self.sources.first();
        first.is_some_and(|source| matches!(&*source[Field::IsMulti], "1" | "2"))
    }

    /// The command whose settings apply to the service. A block of check_multi has its own.
    pub fn template_command(&self) -> &str {
        match self.sources.first() {
            Some(first) if self.is_block() => &first[Field::Template],
            _ => self.get("CHECK_COMMAND"),
        }
    }

    /// Whether the last update failed because a sample was late.
    ///
    /// The XML keeps only the text of a rejection, not its reason. So the store's messages for a
    /// late sample must keep these words.
    pub fn has_late_failure(&self) -> bool {
        let failure = self.failure.as_deref();
        failure.is_some_and(|failure| failure.contains(" is late: "))
    }

    /// The time of the last check result, or zero if the document has none.
    pub fn time(&self) -> Epoch {
        self.get("TIMET").parse().unwrap_or(Epoch::ZERO)
    }
}

impl SourceElement<'_> {
    /// The tag and the text of each field.
    pub fn fields(&self) -> impl Iterator<Item = (&'static str, &str)> {
        Field::ALL
            .into_iter()
            .map(|field| (field.tag(), self[field].as_ref()))
    }

    /// The name of the RRD file, which always lies beside the XML. The folder that the XML gives
    /// is outdated once a site has moved its data, and must not lead anywhere else.
    pub fn file_name(&self) -> Option<&str> {
        let name = self[Field::RrdFile].rsplit('/').next()?;
        if !name.ends_with(".rrd") || name.len() > names::LONGEST_FILE_NAME {
            return None;
        }
        Some(name)
    }

    /// The unit as the plugin prints it: the XML doubles a percent sign.
    pub fn unit(&self) -> &str {
        if self[Field::Unit] == "%%" {
            "%"
        } else {
            &self[Field::Unit]
        }
    }

    /// `None` unless the field holds a finite number.
    pub fn number(&self, field: Field) -> Option<f64> {
        let number: f64 = self[field].parse().ok()?;
        number.is_finite().then_some(number)
    }

    /// The LABEL, or the NAME where there is none.
    pub fn label(&self) -> &str {
        if self[Field::Label].is_empty() {
            &self[Field::Name]
        } else {
            &self[Field::Label]
        }
    }
}

impl<'a> Index<Field> for SourceElement<'a> {
    type Output = Cow<'a, str>;

    fn index(&self, field: Field) -> &Self::Output {
        &self.0[field as usize]
    }
}

impl IndexMut<Field> for SourceElement<'_> {
    fn index_mut(&mut self, field: Field) -> &mut Self::Output {
        &mut self.0[field as usize]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn reads_what_pnp_left_unescaped_or_in_latin_1() {
        let xml = b"<NAGIOS>\n <DATASOURCE>\n  <NAME>K\xfchl</NAME>\n  \
            <LABEL>a<5 & b</LABEL>\n </DATASOURCE>\n</NAGIOS>\n";

        let document = Document::parse(xml).unwrap();

        let source = &document.sources[0];
        assert_eq!(source[Field::Name], "Kühl");
        assert_eq!(source.label(), "a<5 & b");
    }

    #[test]
    fn a_cut_off_or_foreign_file_is_broken() {
        for xml in [
            "",
            "<NAGIOS><DATASOURCE></DATASOURCE>",
            "<html></html>",
            "\0\0\0",
        ] {
            assert!(Document::parse(xml.as_bytes()).is_err(), "{xml}");
        }
    }

    const PIECES_OF_XML: &str =
        "(<NAGIOS>|</NAGIOS>|<DATASOURCE>|</DATASOURCE>|<NAME>|</|&#?|[<>;\n]|\\PC){0,20}";

    proptest! {
        #[test]
        fn any_text_survives_in_any_encoding(
            text in "[<>&\"' \\]ü€😀\\PC]{1,30}",
            encoding in "UTF-8|ISO-8859-1",
        ) {
            let mut document = Document::default();
            document.sources.push(SourceElement::default());
            document.sources[0][Field::Label] = text.as_str().into();
            document.macros.insert("OUTPUT".into(), text.as_str().into());
            document.failure = Some(text.as_str().into());

            let xml = document.render(&encoding);

            prop_assert_eq!(Document::parse(xml.as_bytes()).unwrap(), document);
        }

        #[test]
        fn reading_never_panics(xml in PIECES_OF_XML) {
            let _ = Document::parse(xml.as_bytes());
        }
    }
}
