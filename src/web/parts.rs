//! The parts of the pages that the `allowed_for_*` keys keep from some users.

use super::error::WebError;
use super::request::Request;
use crate::rights::UserName;

#[derive(Debug, Clone, Copy)]
pub enum SitePart {
    /// The collections.
    Pages,
    HostSearch,
    /// The overview, the list of hosts, and rankings.
    HostOverview,
    /// The lists of services and of special templates beside the graphs.
    ServiceLinks,
}

impl SitePart {
    pub fn key(self) -> &'static str {
        match self {
            Self::Pages => "allowed_for_pages",
            Self::HostSearch => "allowed_for_host_search",
            Self::HostOverview => "allowed_for_host_overview",
            Self::ServiceLinks => "allowed_for_service_links",
        }
    }
}

impl Request<'_> {
    pub fn may_use(&self, part: SitePart) -> bool {
        let permissions = &self.site.permissions;
        let list = match part {
            SitePart::Pages => &permissions.pages,
            SitePart::HostSearch => &permissions.host_search,
            SitePart::HostOverview => &permissions.host_overview,
            SitePart::ServiceLinks => &permissions.service_links,
        };
        list.has(self.user().map(UserName::as_str))
    }

    /// Whether the user may list all their hosts, which is a search for nothing.
    pub fn may_list_hosts(&self) -> bool {
        self.may_use(SitePart::HostSearch) && self.may_use(SitePart::HostOverview)
    }

    pub fn require(&self, part: SitePart) -> Result<(), WebError> {
        if !self.may_use(part) {
            return Err(WebError::Forbidden(part));
        }
        Ok(())
    }
}
