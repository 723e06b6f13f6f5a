//! The pages `compare` and `top`.

use crate::support::*;
use crate::values::values_at;

fn start() -> Web {
    let site = Site::new("");
    let mut lines = String::new();
    for minute in 0..3 {
        lines += &line(minute, "Web /a", "time=2s size=1KB");
        for number in 10..35 {
            let host = format!("db{number}");
            lines += &line(minute, "Query", &format!("time={number}00ms")).replace("web1", &host);
        }
    }
    site.ingest(lines).exits(0);
    Web::start(site)
}

/// The query of each image on a page, up to its time.
fn images(page: &Reply) -> Vec<String> {
    let mut queries = Vec::new();
    for from_query in page.text().split("<img src=\"/pnp4nagios/image?").skip(1) {
        let query = from_query.split('"').next().unwrap().replace("&amp;", "&");
        queries.push(query.split("&view=").next().unwrap().into());
    }
    queries
}

#[test]
fn series_by_hand_and_by_pattern_share_a_graph_in_one_unit() {
    let web = start();

    let page = web.get("compare?series=web1/Web+/a/time&host=^db1[05]&stack=1");

    let [image] = &images(&page)[..] else {
        panic!("{}", page.text())
    };
    assert!(image.contains("&stack=1"), "{image}");
    assert_eq!(
        values_at(&web, image, EPOCH + 120),
        "web1 / Web /a=2.0 s, db10 / Query=1.0 s, db15 / Query=1.5 s"
    );

    let lines = images(&web.get(&page.links("Lines")[0])).remove(0);
    let [stacked, lines] =
        [image, &lines].map(|query| web.get(&format!("image?{query}&end={}", EPOCH + 200)));
    assert_eq!(stacked.png_size(), lines.png_size());
    assert_ne!(stacked.body, lines.body);

    let without_second = web.get(&page.links("✕")[1]);
    assert!(
        !without_second
            .reads("db15 / Query / time ✕")
            .words()
            .contains("db10")
    );
    assert_eq!(
        web.get(&page.links("PDF")[0]).header("content-type"),
        "application/pdf"
    );
    assert_eq!(web.get(&page.links("⤢")[0]).status, 200);
}

#[test]
fn a_comparison_says_what_it_cannot_show() {
    let web = start();

    assert_eq!(
        images(web.get("compare?host=web1").reads("different units")).len(),
        2
    );
    assert!(
        web.get("compare?host=web1")
            .text()
            .contains("\"__lines/web1/Web__a/size/0\"")
    );
    web.get("compare?label=time")
        .reads("More series match than the 20");
    web.get("compare?label=Time").reads("minds case");
    web.get("compare?series=db10/Query/time&series=db10/Query/gone")
        .reads("Left out: there is no series");
    web.get("compare?series=db10/Query/time&find=db1+query")
        .reads("Find db11 / Query / time db12");

    let too_many: String = (10..31)
        .map(|number| format!("series=db{number}/Query/time&"))
        .collect();
    for query in ["series=db10", "host=(", &too_many] {
        assert_eq!(web.get(&format!("compare?{query}")).status, 400, "{query}");
    }
    assert!(
        web.get("compare?label=*a*")
            .reads("label: a pattern")
            .text()
            .contains("value=\"*a*\"")
    );
    assert_eq!(web.get("image?series=db10/Query/gone").status, 404);
}

#[test]
fn the_page_top_takes_the_commands_flags_and_gives_its_json() {
    let web = start();
    let flags = format!("--host db|web --label time --by max --start {EPOCH} -n 3 --ascending");
    let query = format!("host=db|web&label=time&by=max&start={EPOCH}&n=3&ascending");

    let page = web.get(&format!("top?{}", query.replace('|', "%7C")));

    page.reads("1 db10 / Query time last 1 s silent for")
        .reads("3 db12 / Query time");
    let printed = web.site.run(&format!("top --json {flags}")).exits(0).stdout;
    assert_eq!(web.get(&page.links("JSON")[0]).text(), printed.trim_end());

    for query in ["by=peak", "n=0", "n=10001", "label=(", "start=soon"] {
        let reply = web.get(&format!("top?format=json&{query}"));

        assert_eq!(reply.status, 400, "{query}");
        assert!(reply.json()["error"].is_string());
    }
}
