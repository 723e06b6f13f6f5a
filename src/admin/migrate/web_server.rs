//! The lines for the web server, which keep the URL and the login that PNP has had.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use crate::base::text;
use crate::config::WebSettings;

/// The header that the snippets pass the user in.
pub const USER_HEADER: &str = "X-Remote-User";

const APACHE_SNIPPET: &str = include_str!("../../../contrib/proxy/apache.conf");
const NGINX_SNIPPET: &str = include_str!("../../../contrib/proxy/nginx.conf");
const SNIPPETS_URL: &str = "http://127.0.0.1:8080";
const SNIPPETS_PASSWORD_FILE: &str = "/etc/nagios4/htpasswd.users";
const SNIPPETS_PREFIX: &str = "/pnp4nagios";

/// Where PNP's packages and its `make install-webconf` put its file.
const APACHE_FILES: [&str; 4] = [
    "/etc/apache2/conf-enabled/pnp4nagios.conf",
    "/etc/apache2/conf.d/pnp4nagios.conf",
    "/etc/apache2/sites-enabled/pnp4nagios.conf",
    "/etc/httpd/conf.d/pnp4nagios.conf",
];

/// What PNP's file for Apache says.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct PnpApache {
    pub path: PathBuf,
    pub prefix: Option<String>,
    /// The directives that say who gets in. It is empty if anyone does.
    access: Vec<String>,
}

impl PnpApache {
    pub fn find(pnp_folder: &Path) -> Option<Self> {
        let mut paths = APACHE_FILES.map(PathBuf::from).to_vec();
        paths.push(pnp_folder.join("apache.conf"));

        for path in paths {
            if let Ok(text) = text::read(&path) {
                return Some(Self {
                    path,
                    ..Self::parse(&text)
                });
            }
        }
        None
    }

    fn parse(text: &str) -> Self {
        let mut apache = Self::default();
        let mut requirements: Vec<String> = Vec::new();
        let mut old_rules: Vec<String> = Vec::new();

        for line in text
            .replace("\r\n", "\n")
            .replace("\\\n", " ")
            .lines()
            .map(str::trim)
        {
            let words: Vec<&str> = line.split_whitespace().collect();
            let directive = words.first().unwrap_or(&"").to_ascii_lowercase();

            match (directive.as_str(), &words[..]) {
                ("alias", [_, url, ..]) if apache.prefix.is_none() => {
                    apache.prefix = Some(url.trim_matches('"').trim_end_matches('/').into());
                }
                ("require", [_, "all", ..]) => {}
                ("require", _) => add_once(&mut requirements, line),
                ("order" | "allow" | "deny" | "satisfy", _) => add_once(&mut old_rules, line),
                _ if directive.starts_with("auth") || directive.starts_with("ssl") => {
                    add_once(&mut apache.access, line);
                }
                _ => {}
            }
        }

        // Those of Apache 2.2, which in PNP's stock file let everyone in.
        let limits = |rule: &String| {
            let rule = rule.to_ascii_lowercase();
            rule.starts_with("deny") || (rule.starts_with("allow") && !rule.ends_with(" all"))
        };
        if old_rules.iter().any(limits) {
            apache.access.extend(old_rules);
        } else if requirements.is_empty() {
            apache.access.clear();
        }

        // Side by side, any one of them would let a client in. How they were grouped is not known.
        if requirements.len() > 1 {
            requirements.insert(0, "<RequireAll>".into());
            requirements.push("</RequireAll>".into());
        }
        apache.access.extend(requirements);
        apache
    }

    /// The file of a Basic login, which nginx can use too.
    fn basic_password_file(&self) -> Option<&str> {
        if !self.value_of("AuthType")?.eq_ignore_ascii_case("basic") {
            return None;
        }
        self.value_of("AuthUserFile")
    }

    fn value_of(&self, directive: &str) -> Option<&str> {
        for line in &self.access {
            if let Some((name, value)) = line.split_once(char::is_whitespace)
                && name.eq_ignore_ascii_case(directive)
            {
                return Some(value.trim());
            }
        }
        None
    }
}

/// A file may have the same lines for Apache 2.2 and for 2.4.
fn add_once(lines: &mut Vec<String>, line: &str) {
    if !lines.iter().any(|known| known == line) {
        lines.push(line.into());
    }
}

/// What to put where. The lines to copy are indented.
pub fn instructions(web: &WebSettings, pnp: Option<&PnpApache>) -> String {
    let mut text = match pnp {
        Some(pnp) => format!(
            "For Apache, put this in the place of {}, and keep a copy:\n\n",
            pnp.path.display()
        ),
        None => "For Apache, put this in the place of PNP's pnp4nagios.conf, and keep a copy:\n\n"
            .into(),
    };

    let access = pnp.map_or(&[][..], |pnp| &pnp.access);
    text += &indented(&adapted(&with_access(access), web));

    let mut nginx = adapted(NGINX_SNIPPET, web);
    if let Some(file) = pnp.and_then(PnpApache::basic_password_file) {
        nginx = nginx.replace(SNIPPETS_PASSWORD_FILE, file);
    }
    text + "\nFor nginx:\n\n" + &indented(&nginx)
}

/// The snippet for Apache, with these lines in the place of its login and the comment above that.
fn with_access(access: &[String]) -> String {
    let mut paragraphs: Vec<String> = APACHE_SNIPPET.split("\n\n").map(String::from).collect();

    for paragraph in &mut paragraphs {
        if paragraph.contains("AuthType") && !access.is_empty() {
            *paragraph = format!(
                "    # Who gets in, as under PNP.\n    {}",
                access.join("\n    ")
            );
        }
    }
    paragraphs.join("\n\n")
}

fn adapted(snippet: &str, web: &WebSettings) -> String {
    let mut address = web.listen;
    if address.ip().is_unspecified() {
        address = SocketAddr::new(Ipv4Addr::LOCALHOST.into(), address.port());
    }
    let prefix = if web.prefix.is_empty() {
        "/"
    } else {
        &web.prefix
    };

    let mut text = String::new();
    for line in snippet.lines() {
        // A login's lines may name a file in PNP's folder.
        if line.contains("Auth") {
            text += line;
        } else {
            text += &line
                .replace(SNIPPETS_PREFIX, prefix)
                .replace(SNIPPETS_URL, &format!("http://{address}"));
        }
        text.push('\n');
    }

    match web.believed_header() {
        Some(header) if header != USER_HEADER => text.replace(USER_HEADER, header.as_str()),
        _ => text,
    }
}

fn indented(text: &str) -> String {
    let mut indented = String::new();
    for line in text.lines() {
        indented += format!("    {line}").trim_end();
        indented.push('\n');
    }
    indented
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PNPS_FILE: &str = "Alias \"/graphs/\" /usr/share/pnp\r\n<Directory /usr/share/pnp>\r\n\
        \tRequire all granted\r\n\t# AuthType None\r\n\tAuthType Basic\r\n\
        \tAuthUserFile /etc/pnp4nagios/users\r\n\tRequire valid-user\r\n";

    #[test]
    fn the_url_and_the_login_are_taken_over() {
        let pnp = PnpApache::parse(PNPS_FILE);
        let mut web = WebSettings::default();
        web.prefix = pnp.prefix.clone().unwrap();
        web.listen.set_port(8081);

        let text = instructions(&web, Some(&pnp));

        for line in [
            "<Location /graphs>",
            "ProxyPass http://127.0.0.1:8081/graphs\n",
            "AuthType Basic\n        AuthUserFile /etc/pnp4nagios/users\n        Require valid-user\n\n",
            "RequestHeader set X-Remote-User",
            "auth_basic_user_file /etc/pnp4nagios/users;",
        ] {
            assert!(text.contains(line), "{text}");
        }
        assert!(!text.contains("all granted"), "{text}");
    }

    #[test]
    fn several_requirements_must_all_be_met() {
        let pnp = PnpApache::parse(&format!("{PNPS_FILE}Require ip 192.0.2"));

        assert_eq!(
            pnp.access[2..],
            [
                "<RequireAll>",
                "Require valid-user",
                "Require ip 192.0.2",
                "</RequireAll>"
            ]
        );
    }

    #[test]
    fn no_restriction_is_dropped() {
        for rules in [
            "Require ip 192.0.2.0/24",
            "SSLRequireSSL\nAuthType Basic\nRequire valid-user",
            "Order deny,allow\nDeny from all\nAllow from 192.0.2",
        ] {
            assert_eq!(PnpApache::parse(rules).access.join("\n"), rules);
        }
        assert_eq!(
            PnpApache::parse("Order allow,deny\nAllow from all").access,
            [""; 0]
        );
    }

    proptest! {
        #[test]
        fn the_lines_always_require_something(
            text in "((Auth|Alias|Require|all|granted|#)| |\n|\\\\|\\PC){0,20}",
        ) {
            let text = with_access(&PnpApache::parse(&text).access);

            let text = text.to_lowercase();
            prop_assert!(["    require", "    deny", "    allow"].iter().any(|rule| text.contains(rule)));
        }
    }
}
