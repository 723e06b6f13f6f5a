//! cgi.cfg, read as Nagios's CGIs read it.

use crate::rights::UserName;

const OTHER_KEYS: [&str; 3] = [
    "main_config_file",
    "use_authentication",
    "default_user_name",
];

/// Those who hold one of cgi.cfg's grants.
#[derive(Debug, Default)]
pub struct Grantees {
    /// `*` is every user.
    pub users: Vec<String>,
    pub contact_groups: Vec<String>,
}

/// The keys that bear on who sees what.
#[derive(Debug)]
pub struct CgiConfig {
    pub main_config_file: Option<String>,
    pub uses_authentication: bool,
    pub default_user: Option<UserName>,
    pub all_hosts: Grantees,
    pub all_services: Grantees,
}

impl CgiConfig {
    /// `None` for a file that has none of cgi.cfg's keys about rights, such as nagios.cfg.
    pub fn parse(text: &str) -> Option<Self> {
        let assignments = assignments(text);
        let is_known = |key: &str| key.starts_with("authorized_") || OTHER_KEYS.contains(&key);
        if !assignments.iter().any(|(key, _)| is_known(key)) {
            return None;
        }

        let mut config = Self {
            main_config_file: None,
            uses_authentication: true,
            default_user: None,
            all_hosts: Grantees::default(),
            all_services: Grantees::default(),
        };

        for (key, value) in assignments {
            config.assign(&key, &value);
        }
        Some(config)
    }

    fn assign(&mut self, key: &str, value: &str) {
        // Items are not trimmed: `a, b` does not grant `b`.
        let mut items = value.split(',').filter(|item| !item.is_empty());

        let list = match key {
            "authorized_for_all_hosts" => &mut self.all_hosts.users,
            "authorized_for_all_services" => &mut self.all_services.users,
            "authorized_contactgroup_for_all_hosts" => &mut self.all_hosts.contact_groups,
            "authorized_contactgroup_for_all_services" => &mut self.all_services.contact_groups,
            "main_config_file" => {
                self.main_config_file = Some(value.trim().into());
                return;
            }
            // The CGIs take a word such as `yes` for 0. Here a slip must not open everything.
            "use_authentication" => {
                let number = value
                    .split_whitespace()
                    .next()
                    .and_then(|word| word.parse::<i64>().ok());
                self.uses_authentication = number.is_none_or(|number| number > 0);
                return;
            }
            "default_user_name" if self.default_user.is_none() => {
                self.default_user = items.next().and_then(UserName::new);
                return;
            }
            _ => return,
        };
        list.extend(items.map(String::from));
    }
}

/// The `key=value` lines of cgi.cfg or nagios.cfg that have a value.
pub fn assignments(text: &str) -> Vec<(String, String)> {
    let mut assignments = Vec::new();
    let mut line = String::new();

    // The empty part ends a last line that has a backslash.
    for part in text.lines().chain([""]) {
        let part = part.trim_start();
        if let Some(continued) = part.strip_suffix('\\')
            && !continued.ends_with('\\')
        {
            line += continued;
            continue;
        }
        line += part;

        if let Some((key, value)) = line.trim().split_once('=')
            && !value.is_empty()
        {
            assignments.push((key.into(), value.into()));
        }
        line.clear();
    }
    assignments
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn repeated_and_continued_lines_add_up() {
        let text = "authorized_for_all_hosts=a, b\r\n\
            #authorized_for_all_hosts=c\n\
            \tauthorized_for_all_hosts=d,\\\n   e  \n";

        let config = CgiConfig::parse(text).unwrap();

        assert_eq!(config.all_hosts.users, ["a", " b", "d", "e"]);
    }

    #[test]
    fn only_a_zero_turns_authentication_off() {
        for (text, is_used) in [
            ("main_config_file=a", true),
            ("use_authentication=0 # off", false),
            ("# C:\\\\\nuse_authentication=0", false),
            ("use_authentication=0", false),
            ("use_authentication=0\nuse_authentication=1", true),
            ("use_authentication=yes", true),
        ] {
            assert_eq!(
                CgiConfig::parse(text).unwrap().uses_authentication,
                is_used,
                "{text}"
            );
        }
    }

    proptest! {
        #[test]
        fn only_its_own_key_grants_all_hosts(
            text in "((authorized_for_all_(services|host_commands)|#authorized_for_all_hosts)=\\*\n|[=,\n\\PC]){0,20}",
        ) {
            prop_assert!(CgiConfig::parse(&text).is_none_or(|config| config.all_hosts.users.is_empty()));
        }
    }
}
