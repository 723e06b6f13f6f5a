//! Livestatus's queries and replies.

use crate::base::text;
use crate::rights::UserName;

/// A status, a space, the body's length padded to 11, and a newline.
pub const HEADER_LENGTH: usize = 16;
const LARGEST_BODY_MEBIBYTES: usize = 256;
const LONGEST_EXCERPT: usize = 200;

/// A comma separates contacts in every core's configuration, so no contact has this name.
const IMPOSSIBLE_USER: &str = "perfspool,no,such,contact";

/// Why a reply cannot be used.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReplyError {
    #[error("its reply starts with {0:?}, which is not Livestatus")]
    Header(String),
    #[error("its reply is larger than {LARGEST_BODY_MEBIBYTES} MiB")]
    TooLarge,
    #[error("it answers {0} {1}")]
    Status(u16, String),
    #[error("its reply is no list of names: {0}")]
    Rows(String),
}

/// How a server is made to answer for one user.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum UserFilter {
    /// The server applies the core's own rules.
    AuthUser,
    /// For Icinga 2, which ignores `AuthUser`.
    Contacts,
}

impl UserFilter {
    /// A server that honours this filter answers the query without rows.
    pub fn probe(self) -> String {
        self.hosts_query(IMPOSSIBLE_USER, "Limit: 1\n")
    }

    /// Its rows are one name each.
    pub fn hosts(self, user: &UserName) -> String {
        self.hosts_query(user.as_str(), "")
    }

    /// Its rows are a host's name and a service's.
    pub fn services(self, user: &UserName) -> String {
        let user = user.as_str();
        let lines = match self {
            Self::AuthUser => format!("AuthUser: {user}\n"),
            Self::Contacts => {
                format!("Filter: contacts >= {user}\nFilter: host_contacts >= {user}\nOr: 2\n")
            }
        };
        query("services", "host_name description", &lines)
    }

    fn hosts_query(self, user: &str, more: &str) -> String {
        let lines = match self {
            Self::AuthUser => format!("AuthUser: {user}\n{more}"),
            Self::Contacts => format!("Filter: contacts >= {user}\n{more}"),
        };
        query("hosts", "name", &lines)
    }
}

fn query(table: &str, columns: &str, lines: &str) -> String {
    format!(
        "GET {table}\nColumns: {columns}\n{lines}OutputFormat: json\nResponseHeader: fixed16\n\n"
    )
}

/// What precedes a reply's body.
#[derive(Debug, PartialEq, Eq)]
pub struct ReplyHeader {
    status: u16,
    pub length: usize,
}

impl ReplyHeader {
    pub fn parse(bytes: &[u8; HEADER_LENGTH]) -> Result<Self, ReplyError> {
        let text = text::decode(bytes);
        let foreign = || ReplyError::Header(text.to_string());

        let (status, length) = text.split_once(' ').ok_or_else(foreign)?;
        let header = Self {
            status: status.parse().map_err(|_| foreign())?,
            length: length.trim().parse().map_err(|_| foreign())?,
        };

        if header.length > LARGEST_BODY_MEBIBYTES << 20 {
            return Err(ReplyError::TooLarge);
        }
        Ok(header)
    }

    /// The rows in the `body` that follows it.
    pub fn rows<Row: serde::de::DeserializeOwned>(
        &self,
        body: &[u8],
    ) -> Result<Vec<Row>, ReplyError> {
        // A core passes names on in whatever encoding its files have.
        let body = text::decode(body);

        match self.status {
            200 => serde_json::from_str(&body).map_err(|error| ReplyError::Rows(error.to_string())),
            // Some versions of mk-livestatus answer so for a user who is no contact.
            401 | 403 => Ok(Vec::new()),
            status => {
                let excerpt = body.trim().chars().take(LONGEST_EXCERPT).collect();
                Err(ReplyError::Status(status, excerpt))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn header(status: u16, length: usize) -> Result<ReplyHeader, ReplyError> {
        let text = format!("{status} {length:11}\n");
        ReplyHeader::parse(text.as_bytes().try_into().unwrap())
    }

    #[test]
    fn names_may_be_in_latin_1() {
        let rows: Vec<[String; 1]> = header(200, 0).unwrap().rows(b"[[\"K\xfchl\"]]\n").unwrap();

        assert_eq!(rows, [["Kühl"]]);
    }

    #[test]
    fn a_body_past_the_limit_is_refused_before_it_is_read() {
        assert_eq!(header(200, 99_999_999_999), Err(ReplyError::TooLarge));
    }

    proptest! {
        #[test]
        fn only_a_success_has_rows(status in 100..1000u16, length in 0..1usize << 28) {
            let header = header(status, length).unwrap();

            let rows: Vec<[String; 1]> = header.rows(b"[[\"web1\"]]").unwrap_or_default();

            prop_assert_eq!(header.length, length);
            prop_assert_eq!(rows.len(), usize::from(status == 200));
        }

        #[test]
        fn no_header_causes_a_panic(bytes: [u8; HEADER_LENGTH]) {
            let _ = ReplyHeader::parse(&bytes);
        }

        #[test]
        fn no_user_adds_a_line_to_a_query(name in "(?s).{1,20}") {
            if let Some(user) = UserName::new(&name) {
                let query = UserFilter::AuthUser.services(&user);

                prop_assert_eq!(query.split(['\n', '\r']).count(), 7);
            }
        }
    }
}
