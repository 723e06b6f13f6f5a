//! The variables and constants that a template starts with.

use super::{PhpJob, colors};
use crate::base::epoch::Epoch;
use crate::config::{TemplateSite, View, define_pnp_constants};
use crate::graph::Occasion;
use crate::php::{self, Array, ArrayKey, Bytes, Interpreter, Value};

const DEFAULT_DATE_FORMAT: &str = "d.m.y G:i";

/// `data` is the service's, as `tplGetData` gives it. For a special template it is empty.
pub fn set(interpreter: &mut Interpreter<'_>, job: &PhpJob, data: &Array) {
    define_pnp_constants(interpreter, job.site.settings.pnp_config_dir.as_deref());

    let sources = data.field("DS").to_array();
    for (tag, column) in columns(&sources).iter() {
        interpreter.set(tag.to_value().to_text(), column.clone());
    }

    let macros = data.field("MACRO").to_array();
    for (key, value) in macros.iter() {
        let mut name = Bytes::from("NAGIOS_");
        name.append(&key.to_value().to_text());
        interpreter.set(name, value.clone());
    }

    if job.service.is_some() {
        let first = sources.field("0").to_array();
        interpreter.set("hostname", macros.field("HOSTNAME"));
        interpreter.set("servicedesc", macros.field("SERVICEDESC"));
        interpreter.set("rrdfile", first.field("RRDFILE"));
        interpreter.set("template", first.field("TEMPLATE"));
    }
    interpreter.set("template_file", job.file.as_path());

    for result in ["def", "opt", "ds_name"] {
        interpreter.set(result, Value::FALSE);
    }

    let conf = conf(&job.site, &job.occasion);
    let time_range = time_range(
        &job.site.views,
        &job.occasion,
        &conf.field("date_fmt").to_text(),
    );
    interpreter.set("TIMERANGE", time_range.clone());

    let mut this = Array::default();
    this.set("DS", sources);
    this.set("MACRO", macros);
    this.set("TIMERANGE", time_range);
    this.set("TEMPLATE_FILE", job.file.as_path());
    this.set("config", config(&job.site, conf));
    interpreter.set("this", this);
}

/// For each field of the data sources, its values from 1.
fn columns(sources: &Array) -> Array {
    let Some((_, Value::Array(first))) = sources.at(0) else {
        return Array::default();
    };

    let mut columns = Array::default();
    for (tag, _) in first.iter() {
        let mut column = Array::default();
        for (number, source) in (1..).zip(sources.values()) {
            column.set(
                ArrayKey::Int(number),
                source.element(tag).unwrap_or_default(),
            );
        }
        columns.set(tag.clone(), column);
    }
    columns
}

/// What config.php has set, with the settings that are in force over it.
fn conf(site: &TemplateSite, occasion: &Occasion) -> Array {
    let mut conf = site.settings.php_conf.to_value().to_array();
    if conf.field("date_fmt").is_null() {
        conf.set("date_fmt", DEFAULT_DATE_FORMAT);
    }

    let (width, height) = occasion.size;
    let folders = site.settings.folders.iter().map(|folder| folder.as_path());
    conf.set("rrdbase", site.data_dir.join("").as_path());
    conf.set("template_dirs", Array::list(folders));
    conf.set("graph_width", width.to_string());
    conf.set("graph_height", height.to_string());
    conf.set("max_age", i64::from(site.max_age));
    conf
}

/// `$this->config`
fn config(site: &TemplateSite, conf: Array) -> Array {
    let mut views = Array::default();
    for view in &site.views {
        let mut entry = Array::default();
        entry.set("title", view.title.as_str());
        entry.set("start", view.seconds);
        views.push(entry);
    }

    let mut schemes = colors::standard_schemes();
    for (name, scheme) in site.settings.php_schemes.to_value().to_array().iter() {
        schemes.set(name.clone(), scheme.clone());
    }

    let mut config = Array::default();
    config.set("conf", conf);
    config.set("views", views);
    config.set("scheme", schemes);
    config
}

/// `$TIMERANGE`. That of a view also has an element for each view.
fn time_range(views: &[View], occasion: &Occasion, date_format: &[u8]) -> Array {
    let end = occasion.range.end;
    let entry = |title: &str, start: Epoch, kind: &str| {
        let mut entry = Array::default();
        entry.set("title", title);
        entry.set("start", start.seconds());
        entry.set("f_start", php::date(date_format, start.seconds()));
        entry.set("end", end.seconds());
        entry.set("f_end", php::date(date_format, end.seconds()));
        entry.set("cmd", format!(" --start {start} --end {end} "));
        entry.set("type", kind);
        entry
    };

    let Some(shown) = occasion.view.and_then(|number| views.get(number)) else {
        return entry(
            "Select a custom time range",
            occasion.range.start,
            "start-end",
        );
    };

    let mut time_range = entry(&shown.title, occasion.range.start, "views");
    for view in views {
        time_range.push(entry(&view.title, end - view.seconds, "views"));
    }
    time_range
}
