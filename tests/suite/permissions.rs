//! Where users and their rights come from: real cores, password files and a proxy's header.

use std::fs;
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::Command;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::support::*;

const CGI_CONFIG: &str = include_str!("../cases/permissions/cgi.cfg");
const OBJECTS: &str = include_str!("../cases/permissions/objects.cfg");
const EXPECTED: &str = include_str!("../cases/permissions/expected.tsv");

/// The objects of the cases, each as a host and perhaps a service.
const STORED: [&str; 5] = ["web1", "db 1", "web1/HTTP", "web1/Disk /var", "db 1/Größe"];

const ICINGA_OBJECTS: &str = r#"
include <itl>

object LivestatusListener "livestatus" { socket_path = "$ROOT/live" }
object CheckCommand "true" { command = [ "/bin/true" ] }
object NotificationCommand "true" { command = [ "/bin/true" ] }

object UserGroup "ops" {}
object User "groupuser" { groups = [ "ops" ] }
object User "svcuser" {}
object User "two words" {}
object User "nobody" {}

object Host "web1" { check_command = "true" }
object Host "db 1" { check_command = "true" }
object Service "HTTP" { host_name = "web1", check_command = "true" }
object Service "Disk /var" { host_name = "web1", check_command = "true" }
object Service "Größe" { host_name = "db 1", check_command = "true" }

template Notification "n" { command = "true" }
object Notification "a" { import "n", host_name = "web1", users = [ "two words" ] }
object Notification "b" { import "n", host_name = "db 1", user_groups = [ "ops" ] }
object Notification "c" { import "n", host_name = "web1", service_name = "HTTP", users = [ "svcuser" ] }
"#;

fn site_with(settings: &str) -> Site {
    let site = Site::new(&format!("{BY_PROXY}auth_enabled = 1\n{settings}"));
    for object in STORED {
        let (host, service) = object.split_once('/').unwrap_or((object, ""));
        site.ingest(check_of(host, service)).exits(0);
    }
    site
}

/// Runs the real Nagios until it has written its objects cache.
fn write_cache(site: &Site, objects: &str) {
    site.write("objects.cfg", objects);
    write_nagios_config(site, "");

    let nagios = start_nagios(site);
    wait_until("Nagios is up", || site.path("status_file").exists());
    nagios.stop();
    let _ = fs::remove_file(site.path("status_file"));
}

fn nagios_site(cgi_config: &str) -> Web {
    let site = site_with("core_cgi_config = $ROOT/etc/cgi.cfg\nlivestatus_socket = /unused");
    write_cgi_config(&site, cgi_config);
    write_cache(&site, OBJECTS);
    Web::start(site)
}

fn write_cgi_config(site: &Site, text: &str) {
    site.write(
        "etc/cgi.cfg",
        format!("main_config_file=../nagios.cfg\n{text}"),
    );
}

fn livestatus_site(livestatus: &Livestatus, settings: &str) -> Web {
    Web::start(site_with(&format!(
        "livestatus_socket = {}\n{settings}",
        livestatus.address
    )))
}

/// A 1 for each of the objects that the user gets, a 0 for each that is missing to them, and
/// a ? for an error, as from a core that is still starting.
fn seen_by(web: &Web, user: &str) -> String {
    let mut seen = String::new();
    for object in STORED {
        let (host, service) = object.split_once('/').unwrap_or((object, "_HOST_"));
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.append_pair("host", host).append_pair("srv", service);

        let reply = web.get_as(user, &format!("xml?{}", query.finish()));
        seen.push(match reply.status {
            200 => '1',
            404 => '0',
            _ => '?',
        });
    }
    seen
}

#[test]
fn each_user_sees_what_the_cgis_of_nagios_show_them() {
    let web = nagios_site(CGI_CONFIG);

    let mut cases = 0;
    for row in EXPECTED.lines().skip(2) {
        let (user, expected) = row.split_once('\t').unwrap();
        let expected = expected.replace('\t', "");

        assert_eq!(seen_by(&web, user), expected, "{user}");
        cases += expected.len();
    }
    assert_eq!(cases, 90);
}

#[test]
fn a_change_in_the_files_of_nagios_counts_at_once() {
    let web = nagios_site(CGI_CONFIG);
    assert_eq!(seen_by(&web, "svcuser"), "00100");

    write_cache(
        &web.site,
        &OBJECTS.replace("contacts svcuser", "contacts nobody"),
    );
    assert_eq!(seen_by(&web, "svcuser"), "00000");
    assert_eq!(seen_by(&web, "nobody"), "00100");

    write_cgi_config(&web.site, "authorized_contactgroup_for_all_services=inner");
    assert_eq!(seen_by(&web, "allhosts"), "00000");
    assert_eq!(seen_by(&web, "nested"), "01111");

    write_cgi_config(&web.site, "authorized_for_all_services=*");
    assert_eq!(seen_by(&web, "stranger"), "00111");
}

#[test]
fn the_history_of_a_removed_service_is_for_those_who_hold_all_hosts() {
    let web = nagios_site(CGI_CONFIG);
    web.site.ingest(check_of("web1", "Old")).exits(0);

    for (user, status) in [("allhosts", 200), ("hostuser", 404), ("allsvcs", 404)] {
        assert_eq!(
            web.get_as(user, "xml?host=web1&srv=Old").status,
            status,
            "{user}"
        );
    }
}

#[test]
fn the_default_user_stands_in_for_a_missing_one() {
    let web = nagios_site("default_user_name=svcuser");

    assert_eq!(seen_by(&web, ""), "00100");
    assert_eq!(seen_by(&web, "stranger"), "00000");
}

#[test]
fn a_core_without_authentication_shows_every_user_everything_and_earns_a_warning() {
    let web = nagios_site("use_authentication=0");

    assert_eq!(seen_by(&web, "stranger"), "11111");
    assert_eq!(web.get("xml?host=web1").status, 403);
    web.server.wait_for("every user sees everything");
    web.site
        .run("verify")
        .says("WARNING every user sees every host");
}

#[test]
fn a_cache_that_is_cut_short_or_gone_shows_nothing_until_it_is_back() {
    let web = nagios_site(CGI_CONFIG);
    let cache = web.site.read("object_cache_file");
    assert_eq!(seen_by(&web, "hostuser"), "10110");

    let cut = cache.rfind("hostesc").unwrap();
    let path = web.site.write("object_cache_file", &cache[..cut]);
    let long_ago = std::time::SystemTime::UNIX_EPOCH;
    fs::File::open(&path)
        .unwrap()
        .set_modified(long_ago)
        .unwrap();
    let reply = web.get_as("hostuser", "graph?host=web1");
    assert_eq!(reply.status, 503);
    assert!(reply.text().contains("is no complete objects cache"));

    fs::remove_file(&path).unwrap();
    assert_eq!(web.get_as("allhosts", "graph?host=web1").status, 503);
    web.server.wait_for("object_cache_file: No such file");
    web.site
        .run("verify")
        .exits(1)
        .says("nobody will see a graph");

    web.site.write("object_cache_file", cache);
    assert_eq!(seen_by(&web, "hostuser"), "10110");
}

#[test]
fn icinga_2_ignores_auth_user_and_is_asked_by_contacts() {
    let site = site_with("livestatus_socket = unix:$ROOT/live\nlivestatus_cache_time = 0");
    let config = ICINGA_OBJECTS.replace("$ROOT", site.root.path().to_str().unwrap());
    let icinga = Icinga::start(&site, &config);
    wait_until("Livestatus listens", || {
        UnixStream::connect(site.path("live")).is_ok()
    });
    let web = Web::start(site);
    wait_until("its objects are active", || {
        seen_by(&web, "two words") == "10110"
    });

    for (user, expected) in [
        ("groupuser", "01001"),
        ("svcuser", "00100"),
        ("two", "00000"),
        ("SVCUSER", "00000"),
        ("nobody", "00000"),
        ("stranger", "00000"),
    ] {
        wait_until(&format!("{user} sees {expected}"), || {
            seen_by(&web, user) == expected
        });
    }
    web.site.run("verify").says("which ignores AuthUser");

    drop(icinga);
    let reply = web.get_as("svcuser", "graph?host=web1&srv=HTTP");
    assert_eq!(reply.status, 503);
    assert!(reply.text().contains("cannot get rights from Livestatus"));
    web.server.wait_for("cannot get rights from Livestatus");
}

#[test]
fn naemon_is_asked_once_for_each_user_and_each_gets_their_own_answer() {
    let livestatus = Livestatus::start(&[
        ["ann", "web1", ""],
        ["ann", "web1", "Disk /var"],
        ["Jürgen", "db 1", "Größe"],
    ]);
    let web = livestatus_site(&livestatus, "livestatus_cache_time = 50");
    let at_start = livestatus.queries();

    for _ in 0..2 {
        assert_eq!(seen_by(&web, "ann"), "10010");
        assert_eq!(seen_by(&web, "Jürgen"), "00001");
    }

    // For each, a probe and the two lists.
    assert_eq!(livestatus.queries() - at_start, 2 * 3);
}

#[test]
fn a_right_that_livestatus_has_taken_back_runs_out() {
    let livestatus = Livestatus::start(&[["ann", "web1", ""]]);
    let web = livestatus_site(&livestatus, "livestatus_cache_time = 1");
    assert_eq!(seen_by(&web, "ann"), "10000");

    livestatus.grant_only(&[["ann", "db 1", ""]]);

    wait_until("it has run out", || seen_by(&web, "ann") == "01000");
    web.site
        .run("list --set livestatus_cache_time=2m")
        .exits(2)
        .says("at most 50 seconds");
}

#[test]
fn a_livestatus_that_answers_amiss_grants_nothing() {
    let livestatus = Livestatus::start(&[["ann", "web1", ""]]);
    let web = livestatus_site(&livestatus, "livestatus_cache_time = 0");

    for (garbage, cause) in [
        ("", "closed the connection"),
        ("HTTP/1.1 400 Bad Request\r\n", "which is not Livestatus"),
        ("400           7\nno such", "it answers 400 no such"),
        ("200          99\n[[\"web1\"]]", "closed the connection"),
        ("200           2\n{}", "no list of names"),
        ("200 99999999999\n", "larger than 256 MiB"),
        ("200          10\n[[\"web1\"]]", "would show everything"),
    ] {
        livestatus.send_instead(Some(garbage));

        let reply = web.get_as("ann", "xml?host=web1");

        assert_eq!(reply.status, 503, "{garbage}");
        assert!(reply.text().contains(cause), "{}", reply.text());
    }

    livestatus.send_instead(None);
    assert_eq!(seen_by(&web, "ann"), "10000");
}

#[test]
fn pnps_lists_each_grant_their_own_kind() {
    let livestatus = Livestatus::start(&[["hosts", "web1", "HTTP"]]);
    let lists = "allowed_for_all_hosts = hosts,both\nallowed_for_all_services = both,services";
    let web = livestatus_site(&livestatus, lists);

    assert_eq!(seen_by(&web, "hosts"), "11100");
    assert_eq!(seen_by(&web, "services"), "00111");

    livestatus.send_instead(Some(""));
    assert_eq!(seen_by(&web, "both"), "11111");
}

#[test]
fn pnps_lists_keep_parts_of_the_pages_from_other_users() {
    for (key, route, marker) in [
        ("pages", "page", "/page\""),
        ("pages", "pdf/page/all", "/page\""),
        ("host_search", "search?q=web", "role=\"search\""),
        ("host_search", "ajax/search?term=web", "role=\"search\""),
        ("host_overview", "graph", ">Hosts<"),
        ("host_overview", "search", ">Hosts<"),
        ("service_links", "", "<aside>"),
    ] {
        let web = Web::start(site_with(&format!(
            "auth_enabled = 0\nallowed_for_{key} = ann"
        )));
        web.site
            .write("etc/pages/all.cfg", "define page {\n page_name All\n}\n");
        let has_marker = |user| web.get_as(user, "graph?host=web1").text().contains(marker);

        assert!(has_marker("ann"), "{key}");
        assert!(!has_marker("bob"), "{key}");
        if !route.is_empty() {
            assert!(web.get_as("ann", route).status < 400, "{route}");
            assert_eq!(web.get_as("bob", route).status, 403, "{route}");
        }
    }
}

#[test]
fn without_a_user_or_a_source_the_page_the_log_and_verify_say_why_nothing_is_shown() {
    let everything = "allowed_for_all_hosts = ann\nallowed_for_all_services = ann\n";

    for (settings, names, status, cause) in [
        ("", &[][..], 403, "has sent no header x-remote-user"),
        ("", &["(null)"], 403, "has sent no header"),
        ("", &["bob", "ann"], 403, "does not hold one plain name"),
        ("", &["ann\tbob"], 403, "does not hold one plain name"),
        (
            "web_trusted_proxies = 192.0.2.0/24",
            &["ann"],
            403,
            "not in web_trusted_proxies",
        ),
        ("web_proxy_login = 0", &["ann"], 403, "set web_htpasswd, or"),
        ("web_user_header =", &["ann"], 403, "set web_htpasswd, or"),
        (
            "",
            &["bob"],
            503,
            "neither core_cgi_config nor livestatus_socket",
        ),
    ] {
        let web = Web::start(site_with(&format!("{everything}{settings}")));
        let headers: Vec<_> = names.iter().map(|name| (USER_HEADER, *name)).collect();

        let reply = request("GET", &format!("{}graph?host=web1", web.url), &headers, "").unwrap();

        assert_eq!(reply.status, status, "{cause}");
        assert!(reply.text().contains(cause), "{}", reply.text());
        web.server.wait_for(cause);
    }

    site_with("web_user_header =")
        .run("verify")
        .exits(1)
        .says("learns no user's name")
        .says("neither core_cgi_config nor livestatus_socket");
}

/// The status of a request for web1's own check, with this login.
fn status_with_login(web: &Web, login: &str, more: &[(&str, &str)]) -> u16 {
    let authorization = format!("Basic {}", BASE64_STANDARD.encode(login));
    let mut headers = vec![("authorization", authorization.as_str())];
    headers.extend(more);

    let url = format!("{}xml?host=web1", web.url);
    request("GET", &url, &headers, "").unwrap().status
}

#[test]
fn every_kind_of_password_file_names_the_user() {
    let livestatus = Livestatus::start(&[["ann", "web1", ""]]);
    let site = site_with(&format!(
        "livestatus_socket = {}\nweb_proxy_login = 0\nweb_htpasswd = $ROOT/users",
        livestatus.address
    ));
    site.write("users", "");
    let web = Web::start(site);

    // Each prints a user's lines of the file.
    for command in [
        "htpasswd -nb2 USER PASSWORD",
        "htpasswd -nb5 -r 1000 USER PASSWORD",
        "htpasswd -nbB USER PASSWORD",
        "htpasswd -nbm USER PASSWORD",
        "htpasswd -nbs USER PASSWORD",
        "echo USER:$(openssl passwd -1 PASSWORD)",
        "echo USER:$(openssl passwd -6 -salt a PASSWORD)",
        "printf 'old\\nold\\n' | setsid -w htdigest -c new Other USER >&2 &&
         printf 'PASSWORD\\nPASSWORD\\n' | setsid -w htdigest new 'Nagios: 4' USER >&2 && cat new",
    ] {
        let mut file = String::new();
        for user in ["ann", "bob"] {
            let script = command.replace("USER", user).replace("PASSWORD", "pä:ss");
            let mut shell = Command::new("sh");
            shell
                .current_dir(web.site.root.path())
                .args(["-c", &script]);
            file += &run(&mut shell, b"").exits(0).stdout;
        }
        web.site.write("users", file);

        assert_eq!(status_with_login(&web, "ann:pä:ss", &[]), 200, "{command}");
        assert_eq!(status_with_login(&web, "ann:pä:s", &[]), 401, "{command}");
        assert_eq!(
            status_with_login(&web, "bob:pä:ss", &[(USER_HEADER, "ann")]),
            404,
            "{command}"
        );
        web.site.run("verify").does_not_say("not supported");
    }

    web.site
        .write("users", "ann:rqXexS6ZhobKA\nbob:$5$my_salt$x\n");
    web.site
        .run("verify")
        .says("user bob has a kind of hash that is not supported")
        .says("user ann has a kind of hash that is not supported");
}

#[test]
fn a_hung_livestatus_is_not_waited_for_by_each_request() {
    let site = site_with("livestatus_socket = $ROOT/live");
    let web = Web::start(site);
    let hung = UnixListener::bind(web.site.path("live")).unwrap();

    for user in ["ann", "bob", "ann"] {
        let reply = web.get_as(user, "xml?host=web1");

        assert!(
            reply.text().contains("does not answer in time"),
            "{}",
            reply.text()
        );
    }

    hung.set_nonblocking(true).unwrap();
    assert_eq!(hung.incoming().map_while(Result::ok).count(), 1);
}

#[test]
fn a_slip_in_the_keys_for_permissions_is_pointed_out() {
    let site = site_with("core_cgi_config = $ROOT/nagios.cfg");
    write_nagios_config(&site, "");
    site.run("verify")
        .exits(1)
        .says("has none of the keys of a cgi.cfg");

    site.configure("core_cgi_config = $ROOT/cgi.cfg");
    site.run("verify").says("set without auth_enabled");
    Web::start(site).server.wait_for("set without auth_enabled");
}
