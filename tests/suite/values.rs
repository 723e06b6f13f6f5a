//! The route `values`, which gives a page's cursor what a graph shows.

use serde_json::{Value, json};

use crate::support::*;

const DAY: i64 = 86_400;

/// Each series as `label=value unit`, for the row that ends at `time`.
pub fn values_at(web: &Web, query: &str, time: i64) -> String {
    let range = format!("start={}&end={}", time - 1800, time + 1800);
    let answer = web.get(&format!("values?{query}&{range}")).json();

    let mut found = Vec::new();
    for series in answer["series"]
        .as_array()
        .unwrap_or_else(|| panic!("{answer}"))
    {
        let [start, step] = ["start", "step"].map(|key| series[key].as_i64().unwrap());
        let value = &series["values"][((time - start - 1) / step) as usize];
        found.push(format!("{}={value} {}", series["label"], series["unit"]).replace('"', ""));
    }
    found.join(", ")
}

/// Eight days up to [`EPOCH`], in which each value is the number of its day.
fn start_with_days(template: &str) -> Web {
    let site = Site::standard("");
    if !template.is_empty() {
        site.write("etc/templates/default.php", template);
    }

    let mut lines = String::new();
    for time in (EPOCH - 8 * DAY..=EPOCH).step_by(600) {
        let day = (time - EPOCH + 8 * DAY) / DAY;
        lines += &line_at(
            time,
            "S",
            &format!("time={day}s threads_connected={}", 10 * day),
        );
    }
    site.ingest(lines).exits(0);
    Web::start(site)
}

const AT: i64 = EPOCH - 7200;

#[test]
fn any_graph_can_have_the_day_or_the_week_before_beside_it() {
    let php = r##"<?php $opt[1] = "--title t";
        $def[1] = rrd::def("a", $RRDFILE[1], $DS[1]) . rrd::def("b", $RRDFILE[2], $DS[2])
            . "CDEF:p=PREV(b),b,+,2,/ VDEF:m=a,MAXIMUM CDEF:n=a,m,/,a,* AREA:n#ff0000:a LINE1:p#00ff00:b:STACK";"##;

    for (template, day, week) in [
        (
            "",
            "time=7.0 s, day before=6.0 s",
            "time=7.0 s, week before=0.0 s",
        ),
        (
            php,
            "a=7.0 , a, day before=6.0 , b=70.0 , b, day before=60.0 ",
            "a=7.0 , a, week before=null , b=70.0 , b, week before=0.0 ",
        ),
    ] {
        let web = start_with_days(template);
        let image = |before: &str| {
            web.get(&format!(
                "image?host=web1&srv=S&end={EPOCH}&before={before}"
            ))
        };

        assert_eq!(values_at(&web, "host=web1&srv=S&before=day", AT), day);
        assert_eq!(values_at(&web, "host=web1&srv=S&before=week", AT), week);
        assert!(image("day").png_size().1 > image("").png_size().1);
        assert_ne!(image("day").body, image("week").body);
        assert_eq!(image("month").body, image("").body);
        assert!(
            !web.server.log().contains("cannot be drawn"),
            "{}",
            web.server.log()
        );
    }
}

#[test]
fn a_template_without_a_legend_or_with_its_own_times_has_its_values() {
    let web = start_with_days(
        r##"<?php $opt[1] = $opt[2] = $opt[3] = $opt[4] = "--title t";
        $def[1] = "DEF:a=$RRDFILE[1]:1:AVERAGE AREA:a#ff0000 LINE1:a#000000";
        $end = $this->TIMERANGE['end'] - 86400;
        $def[2] = "DEF:a=$RRDFILE[1]:1:AVERAGE:start=end-2h:end=$end SHIFT:a:86400 LINE1:a#000000:then";
        $def[3] = "DEF:a=$RRDFILE[1]:1:AVERAGE:start=end-1h:end=$end LINE1:a#000000:outside";
        $def[4] = "DEF:a=$RRDFILE[2]:1:AVERAGE CDEF:b=a,NONSENSE LINE1:b#000000:refused";"##,
    );
    let of_graph = |number| values_at(&web, &format!("host=web1&srv=S&source={number}"), AT);

    assert_eq!(
        [0, 1, 2, 3].map(of_graph),
        ["time=7.0 s", "then=6.0 s", "", "threads_connected=70.0 "]
    );
    assert_eq!(web.get("values?host=web1&srv=S&source=4").status, 404);
}

#[test]
fn a_mirrored_series_has_the_value_of_its_legend() {
    let site = Site::new("");
    for minute in 0..3 {
        let perfdata = format!("in_octets={}c out_octets={}c", minute * 600, minute * 60);
        let line = line(minute, "S", &perfdata).replace("check_probe", "check_snmp_int");
        site.ingest(line).exits(0);
    }

    let found = values_at(&Web::start(site), "host=web1&srv=S", EPOCH + 120);

    assert_eq!(found, "in_octets=80.0 b/s, out_octets=8.0 b/s");
}

#[test]
fn the_plot_is_where_the_image_has_it_and_a_page_pins_its_end() {
    let web = Web::with_data(Site::new(""));
    let page = web.get("graph?host=web1&srv=PING&view=0").text();
    let (_, from_query) = page.split_once("<img src=\"/pnp4nagios/image?").unwrap();
    let query = from_query.split('"').next().unwrap().replace("&amp;", "&");

    let plot: Value = web.get(&format!("values?{query}")).json()["plot"].take();

    let size = web.get(&format!("image?{query}")).png_size();
    assert_eq!(
        json!([plot["image_width"], plot["image_height"]]),
        json!(size)
    );
    assert!(
        query.contains(&format!("view=0&end={}&", plot["graph_end"])),
        "{query}"
    );
}

#[test]
fn our_own_graphs_give_the_whole_label_and_unit_however_narrow() {
    let site = Site::new("");
    for minute in 0..3 {
        site.ingest(line(minute, "S", "a_very_long_label_of_a_sensor=27Celsius"))
            .exits(0);
    }

    let found = values_at(&Web::start(site), "host=web1&srv=S&w=200", EPOCH + 120);

    assert_eq!(found, "a_very_long_label_of_a_sensor=27.0 Celsius");
}

#[test]
fn the_earlier_line_follows_a_templates_stack_and_its_own_range() {
    let web = start_with_days(&format!(
        r##"<?php $opt[1] = $opt[2] = "--title t --no-legend --start {}";
        $def[1] = "DEF:a=$RRDFILE[1]:1:AVERAGE DEF:b=$RRDFILE[2]:1:AVERAGE LINE1:a LINE1:b#ff0000:b:STACK";
        $then = "1:AVERAGE:start={}:end={}";
        $def[2] = "$def[1] DEF:c=$RRDFILE[1]:$then DEF:d=$RRDFILE[2]:$then SHIFT:c:86400 SHIFT:d:86400 "
            . "CDEF:e=c,d,+ LINE3.2:e#ffffff:dashes=3,2 LINE1.2:e#990000:e:dashes=3,2";"##,
        EPOCH - 3 * DAY,
        EPOCH - 4 * DAY,
        EPOCH - DAY
    ));
    let image = |query| {
        web.get(&format!("image?host=web1&srv=S&end={EPOCH}&{query}"))
            .body
    };

    assert!(image("source=0&before=day") == image("source=1"));
    assert!(image("source=0") != image("source=1"));
}
