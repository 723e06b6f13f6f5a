//! Puts a check and its service's layout into the terms of the XML file.

use std::borrow::Cow;
use std::path::Path;

use perfspool::perfdata::{Metric, Threshold};

use super::layout::{Layout, Slot};
use crate::base::names;
use crate::base::names::Stem;
use crate::config::{CommandSettings, Storage};
use crate::line::check_result::CheckResult;
use crate::line::{multi, record};
use crate::pnp::units;
use crate::pnp::xml::{Document, Field, SourceElement};
use crate::rrd::UNKNOWN;

pub struct XmlContent<'a> {
    pub folder: &'a Path,
    pub layout: &'a Layout,
    pub check: &'a CheckResult<'a>,
    pub command_settings: &'a CommandSettings,
}

impl<'a> XmlContent<'a> {
    /// `slots` has the slot of each metric. The other slots follow them, as unknown.
    pub fn document(&self, slots: &[Option<usize>]) -> Document<'a> {
        let mut is_missing = vec![true; self.layout.slots.len()];
        let mut sources = Vec::with_capacity(is_missing.len());
        for (metric, &slot) in self.check.metrics.iter().zip(slots) {
            let Some(slot) = slot else { continue };
            is_missing[slot] = false;
            sources.push(self.source(&self.layout.slots[slot], Some(metric)));
        }
        let missing = self
            .layout
            .slots
            .iter()
            .zip(is_missing)
            .filter(|(_, is_missing)| *is_missing);
        sources.extend(missing.map(|(slot, _)| self.source(slot, None)));
        Document {
            sources,
            failure: None,
            macros: self.macros().collect(),
        }
    }

    /// Brings the data sources of an existing document in line with the layout, keeping the
    /// values that it shows.
    pub fn amend(&self, old: Document<'a>) -> Document<'a> {
        let shown: foldhash::HashMap<_, _> = old
            .sources
            .iter()
            .map(|source| ((source.file_name(), &*source[Field::Ds]), source))
            .collect();
        let source = |slot: &'a Slot| match shown.get(&(Some(slot.file.as_str()), slot.ds.as_str()))
        {
            Some(&shown) if shown.unit() == slot.unit && shown[Field::Name] == slot.name => {
                shown.clone()
            }
            _ => self.source(slot, None),
        };
        let sources = self.layout.slots.iter().map(source).collect();
        Document {
            sources,
            failure: old.failure.clone(),
            macros: old.macros.clone(),
        }
    }

    fn path(&self, file: &str) -> Cow<'a, str> {
        [&self.folder.to_string_lossy(), "/", file].concat().into()
    }

    fn source(&self, slot: &'a Slot, metric: Option<&'a Metric<'a>>) -> SourceElement<'a> {
        let mut source = SourceElement::default();
        source[Field::Template] = self.command_settings.template.as_str().into();
        source[Field::RrdFile] = self.path(&slot.file);
        source[Field::Storage] = slot
            .column
            .map_or(Storage::Multiple, |_| Storage::Single)
            .as_str()
            .into();
        source[Field::Heartbeat] = self.command_settings.heartbeat.to_string().into();
        source[Field::IsMulti] = match &self.check.block {
            None => "0".into(),
            Some(block) if block.is_own => "1".into(),
            Some(_) => "2".into(),
        };
        source[Field::Ds] = slot.ds.as_str().into();
        source[Field::Name] = slot.name.as_str().into();
        source[Field::Label] = slot.label.as_str().into();
        source[Field::Unit] = if slot.unit == "%" { "%%" } else { &slot.unit }.into();
        source[Field::Act] = UNKNOWN.into();
        let Some(metric) = metric else { return source };

        let convert = |number: &'a str| units::convert(number, metric.unit, &slot.unit);
        for (field, number) in [
            (Field::Act, &metric.value),
            (Field::Min, &metric.min),
            (Field::Max, &metric.max),
        ] {
            if let Some(number) = number {
                source[field] = convert(number.as_str());
            }
        }
        let warn = (
            &metric.warn,
            [
                Field::Warn,
                Field::WarnMin,
                Field::WarnMax,
                Field::WarnRangeType,
            ],
        );
        let crit = (
            &metric.crit,
            [
                Field::Crit,
                Field::CritMin,
                Field::CritMax,
                Field::CritRangeType,
            ],
        );
        for (threshold, [limit, min, max, range_type]) in [warn, crit] {
            match threshold {
                Some(Threshold::Limit(number)) => source[limit] = convert(number.as_str()),
                Some(Threshold::Range { start, end, inside }) => {
                    source[min] = convert(start.as_str());
                    source[max] = convert(end.as_str());
                    source[range_type] = if *inside { "inside" } else { "outside" }.into();
                }
                None => {}
            }
        }
        source
    }

    /// The line's own fields, and then those that PNP derives.
    fn macros(&self) -> impl Iterator<Item = (Cow<'a, str>, Cow<'a, str>)> {
        let (check, stem) = (self.check, &self.layout.stem);
        let record = check.record;
        let parent = record.service.unwrap_or(names::HOST_SERVICE_TITLE);
        let host = self
            .folder
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let multi_parent = match check.block {
            None => "".into(),
            _ => Stem::of(record.service.unwrap_or(names::HOST_SERVICE))
                .to_string()
                .into(),
        };
        let has_columns = self.layout.column_count() > 0;
        let derived: [(&str, Cow<'a, str>); 13] = [
            ("AUTH_HOSTNAME", record.host.into()),
            ("AUTH_SERVICEDESC", parent.into()),
            ("CHECK_COMMAND", check.command.into()),
            (
                "DATATYPE",
                if record.service.is_some() {
                    "SERVICEPERFDATA"
                } else {
                    "HOSTPERFDATA"
                }
                .into(),
            ),
            ("DISP_HOSTNAME", record.host.into()),
            (
                "DISP_SERVICEDESC",
                if check.is_host_check() {
                    parent
                } else {
                    &check.service
                }
                .into(),
            ),
            ("HOSTNAME", host),
            ("MULTI_PARENT", multi_parent),
            ("PERFDATA", record.perfdata.into()),
            (
                "RRDFILE",
                if has_columns {
                    self.path(&stem.shared_rrd_file())
                } else {
                    "".into()
                },
            ),
            ("SERVICEDESC", stem.as_str().into()),
            ("TIMET", record.time.to_string().into()),
            ("XMLFILE", self.path(&stem.xml_file())),
        ];
        let own = record::fields(record.line)
            .filter(|(key, value)| !value.is_empty() && !key.starts_with(record::NAGFLUX_PREFIX))
            .map(|(key, value)| (key, value.into()));
        let own_block = check.block.as_ref().filter(|block| block.is_own);
        let own_block = own_block.map(|block| (multi::OWN_BLOCK_MACRO, block.name.as_str().into()));
        own.chain(derived)
            .chain(own_block)
            .map(|(key, value)| (key.into(), value))
    }
}
