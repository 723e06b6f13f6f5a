//! Puts a check result and its service's layout into the terms of the XML file.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;

use foldhash::HashMap;
use perfspool::perfdata::{Metric, Threshold};

use super::{Layout, Slot};
use crate::base::names::{self, Stem};
use crate::config::{CommandSettings, Storage};
use crate::line::check_result::CheckResult;
use crate::line::{multi, record};
use crate::pnp::xml::{Document, Field, SourceElement, ThresholdElements};
use crate::pnp::{UNKNOWN, units};

/// All that an XML file is made from.
pub struct XmlContent<'a> {
    pub folder: &'a Path,
    pub layout: &'a Layout,
    pub check: &'a CheckResult<'a>,
    pub command_settings: &'a CommandSettings,
}

impl<'a> XmlContent<'a> {
    /// `slots` has the slot of each metric. They come first and in the plugin's order, since
    /// templates go by position. The absent labels follow, as unknown.
    pub fn document(&self, slots: &[Option<usize>]) -> Document<'a> {
        let mut sources = Vec::with_capacity(self.layout.slots.len());
        let mut is_absent = vec![true; self.layout.slots.len()];

        for (metric, &number) in self.check.metrics.iter().zip(slots) {
            let Some(number) = number else { continue };
            let slot = &self.layout.slots[number];
            let mut source = self.source(slot);
            fill_in(&mut source, metric, &slot.unit);
            sources.push(source);
            is_absent[number] = false;
        }

        for (slot, is_absent) in self.layout.slots.iter().zip(is_absent) {
            if is_absent {
                sources.push(self.source(slot));
            }
        }

        Document {
            sources,
            failure: None,
            macros: self.macros(),
        }
    }

    /// Brings the data sources of an existing document in line with the layout, keeping the
    /// values that it shows.
    pub fn amend(&self, old: Document<'a>) -> Document<'a> {
        let mut shown = HashMap::default();
        for source in &old.sources {
            shown.insert((source.file_name(), &*source[Field::Ds]), source);
        }

        let mut sources = Vec::new();
        for slot in &self.layout.slots {
            let place = (Some(slot.file.as_str()), slot.ds.as_str());
            match shown.get(&place) {
                Some(&source) if source.unit() == slot.unit && source[Field::Name] == slot.name => {
                    sources.push(source.clone());
                }
                _ => sources.push(self.source(slot)),
            }
        }

        Document { sources, ..old }
    }

    fn path(&self, file: &str) -> Cow<'a, str> {
        [&self.folder.to_string_lossy(), "/", file].concat().into()
    }

    /// A data source without a value.
    fn source(&self, slot: &'a Slot) -> SourceElement<'a> {
        let storage = match slot.column {
            Some(_) => Storage::Single,
            None => Storage::Multiple,
        };
        let is_multi = match &self.check.block {
            None => "0",
            Some(block) if block.is_own => "1",
            Some(_) => "2",
        };
        // Templates put the unit into a printf format.
        let unit = if slot.unit == "%" { "%%" } else { &slot.unit };

        let mut source = SourceElement::default();
        source[Field::Template] = self.command_settings.template.as_str().into();
        source[Field::RrdFile] = self.path(&slot.file);
        source[Field::Storage] = storage.as_str().into();
        source[Field::Heartbeat] = self.command_settings.heartbeat.to_string().into();
        source[Field::IsMulti] = is_multi.into();
        source[Field::Ds] = slot.ds.as_str().into();
        source[Field::Name] = slot.name.as_str().into();
        source[Field::Label] = slot.label.as_str().into();
        source[Field::Unit] = unit.into();
        source[Field::Act] = UNKNOWN.into();
        source
    }

    /// The line's own fields, and then those that PNP derives, which win over them.
    fn macros(&self) -> BTreeMap<Cow<'a, str>, Cow<'a, str>> {
        let mut macros = Vec::new();
        for (key, value) in record::fields(self.check.record.line) {
            if !value.is_empty() && !key.starts_with(record::NAGFLUX_PREFIX) {
                macros.push((key.into(), value.into()));
            }
        }

        for (key, value) in self.derived_macros() {
            macros.push((key.into(), value));
        }
        if let Some(block) = &self.check.block
            && block.is_own
        {
            macros.push((multi::OWN_BLOCK_MACRO.into(), block.name.as_str().into()));
        }
        macros.into_iter().collect()
    }

    fn derived_macros(&self) -> [(&'static str, Cow<'a, str>); 13] {
        let check = self.check;
        let record = check.record;
        let stem = &self.layout.stem;

        // For a check_multi block these are the line's service, whose permissions apply.
        let core_service = record.service.unwrap_or(names::HOST_SERVICE_TITLE);
        let multi_parent = match check.block {
            Some(_) => Stem::of(record.service.unwrap_or(names::HOST_SERVICE)).to_string(),
            None => String::new(),
        };

        let title = if check.is_host_check() {
            core_service
        } else {
            &check.service
        };
        let host_folder = self.folder.file_name().unwrap_or_default();
        let datatype = match record.service {
            Some(_) => "SERVICEPERFDATA",
            None => "HOSTPERFDATA",
        };
        let shared_file = if self.layout.column_count() > 0 {
            self.path(&stem.shared_rrd_file())
        } else {
            "".into()
        };

        [
            ("AUTH_HOSTNAME", record.host.into()),
            ("AUTH_SERVICEDESC", core_service.into()),
            ("CHECK_COMMAND", check.command.into()),
            ("DATATYPE", datatype.into()),
            ("DISP_HOSTNAME", record.host.into()),
            ("DISP_SERVICEDESC", title.into()),
            ("HOSTNAME", host_folder.to_string_lossy()),
            ("MULTI_PARENT", multi_parent.into()),
            ("PERFDATA", record.perfdata.into()),
            ("RRDFILE", shared_file),
            ("SERVICEDESC", stem.as_str().into()),
            ("TIMET", record.time.to_string().into()),
            ("XMLFILE", self.path(&stem.xml_file())),
        ]
    }
}

/// Adds a metric's value and limits, converted to the series' `unit`.
fn fill_in<'a>(source: &mut SourceElement<'a>, metric: &'a Metric<'a>, unit: &str) {
    let convert = |number: &'a str| units::convert(number, metric.unit, unit);

    let numbers = [
        (Field::Act, &metric.value),
        (Field::Min, &metric.min),
        (Field::Max, &metric.max),
    ];
    for (field, number) in numbers {
        if let Some(number) = number {
            source[field] = convert(number.as_str());
        }
    }

    let thresholds = [
        (ThresholdElements::WARN, &metric.warn),
        (ThresholdElements::CRIT, &metric.crit),
    ];
    for (fields, threshold) in thresholds {
        match threshold {
            Some(Threshold::Limit(number)) => source[fields.limit] = convert(number.as_str()),
            Some(Threshold::Range { start, end, inside }) => {
                source[fields.min] = convert(start.as_str());
                source[fields.max] = convert(end.as_str());
                source[fields.range_type] = if *inside { "inside" } else { "outside" }.into();
            }
            None => {}
        }
    }
}
