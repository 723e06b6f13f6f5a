//! A service's XML file, in PNP's structure version 4.

mod read;
mod write;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

pub use read::Broken;
pub use write::escape;

use crate::base::epoch::Epoch;
use crate::base::names;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Document<'a> {
    pub sources: Vec<SourceElement<'a>>,
    /// Why the last update failed, if it did.
    pub failure: Option<Cow<'a, str>>,
    /// The `NAGIOS_*` elements, without that prefix.
    pub macros: BTreeMap<Cow<'a, str>, Cow<'a, str>>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SourceElement<'a>([Cow<'a, str>; FIELD_TAGS.len()]);

/// The elements of a data source, in the order of [`FIELD_TAGS`].
#[derive(Debug, Clone, Copy)]
pub enum Field {
    Template,
    RrdFile,
    Storage,
    Heartbeat,
    IsMulti,
    Ds,
    Name,
    Label,
    Unit,
    Act,
    Warn,
    WarnMin,
    WarnMax,
    WarnRangeType,
    Crit,
    CritMin,
    CritMax,
    CritRangeType,
    Min,
    Max,
}

const FIELD_TAGS: [&str; 20] = [
    "TEMPLATE",
    "RRDFILE",
    "RRD_STORAGE_TYPE",
    "RRD_HEARTBEAT",
    "IS_MULTI",
    "DS",
    "NAME",
    "LABEL",
    "UNIT",
    "ACT",
    "WARN",
    "WARN_MIN",
    "WARN_MAX",
    "WARN_RANGE_TYPE",
    "CRIT",
    "CRIT_MIN",
    "CRIT_MAX",
    "CRIT_RANGE_TYPE",
    "MIN",
    "MAX",
];

impl Document<'_> {
    /// A macro's text, or an empty one.
    pub fn get(&self, key: &str) -> &str {
        self.macros.get(key).map_or("", AsRef::as_ref)
    }

    /// A macro that holds a name, freed of PNP's way to escape it.
    pub fn name(&self, key: &str) -> String {
        let escapes = [
            ("%26", "&"),
            ("%3c", "<"),
            ("%3C", "<"),
            ("%3e", ">"),
            ("%3E", ">"),
        ];
        escapes
            .iter()
            .fold(self.get(key).into(), |name: String, (from, to)| {
                name.replace(from, to)
            })
    }

    pub fn time(&self) -> Epoch {
        self.get("TIMET").parse().unwrap_or(Epoch::ZERO)
    }
}

impl SourceElement<'_> {
    pub fn fields(&self) -> impl Iterator<Item = (&'static str, &str)> {
        FIELD_TAGS.into_iter().zip(self.0.iter().map(AsRef::as_ref))
    }

    /// The name of the RRD file, which always lies beside the XML. The folder that the XML gives
    /// is outdated once a site has moved its data, and must not lead anywhere else.
    pub fn file_name(&self) -> Option<&str> {
        let name = self[Field::RrdFile].rsplit('/').next()?;
        (name.ends_with(".rrd") && name.len() <= names::LONGEST_FILE_NAME).then_some(name)
    }

    /// The unit as the plugin prints it: the XML doubles a percent sign.
    pub fn unit(&self) -> &str {
        if self[Field::Unit] == "%%" {
            "%"
        } else {
            &self[Field::Unit]
        }
    }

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
        let xml = b"<NAGIOS>\n <DATASOURCE>\n  <NAME>K\xfchl</NAME>\n  <LABEL>a<5 & b</LABEL>\n </DATASOURCE>\n</NAGIOS>\n";
        let source = &Document::parse(xml).unwrap().sources[0];
        assert_eq!((&*source[Field::Name], source.label()), ("Kühl", "a<5 & b"));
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

    proptest! {
        #[test]
        fn any_text_survives_in_any_encoding(text in "[<>&\"' \\]ü€😀\\PC]{1,30}", encoding in "UTF-8|ISO-8859-1") {
            let mut document = Document { sources: vec![SourceElement::default()], ..Document::default() };
            document.sources[0][Field::Label] = text.as_str().into();
            document.macros.insert("OUTPUT".into(), text.as_str().into());
            document.failure = Some(text.as_str().into());
            prop_assert_eq!(Document::parse(document.render(&encoding).as_bytes()).unwrap(), document);
        }

        #[test]
        fn reading_never_panics(xml in "(<NAGIOS>|</NAGIOS>|<DATASOURCE>|</DATASOURCE>|<NAME>|</|&#?|[<>;\n]|\\PC){0,20}") {
            let _ = Document::parse(xml.as_bytes());
        }
    }
}
