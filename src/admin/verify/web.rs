//! Checks what the web server needs: logins, users' rights, views and page files.

use super::Report;
use crate::base::text;
use crate::config::pages::PageFile;
use crate::config::{Settings, WebSettings};
use crate::rights::{Authority, RightsError, password_file_complaints};

pub fn examine(settings: &Settings, report: &mut Report) {
    if let Some(fault) = &settings.web.pnp_config_fault {
        report.fault(
            format!("`serve` will not start: {fault}"),
            "correct that file",
        );
    }

    password_file(&settings.web, report);
    users(settings, report);
    permissions(settings, report);
    views(&settings.web, report);
    pages(settings, report);
}

fn password_file(web: &WebSettings, report: &mut Report) {
    let Some(path) = &web.htpasswd else {
        return;
    };

    match password_file_complaints(path) {
        Ok(complaints) => {
            for complaint in complaints {
                report.warning(complaint, "`htpasswd -B FILE USER` sets a password");
            }
        }
        Err(error) if error.is_missing() => report.fault(error, "correct web_htpasswd"),
        // The web server may run as another user than the one that we try.
        Err(error) => report.warning(error, "let the web server's user read web_htpasswd"),
    }
}

fn users(settings: &Settings, report: &mut Report) {
    if settings.web.learns_user() || !settings.permissions.needs_user() {
        return;
    }

    // With default_user_name in cgi.cfg, a site can do without logins.
    let authority = Authority::new(&settings.permissions);
    if settings.permissions.is_on && authority.rights_of(None).is_ok() {
        return;
    }

    let remedy = "set web_htpasswd, or web_proxy_login = 1 and web_user_header = X-Remote-User";
    if settings.permissions.is_on {
        report.fault(
            "auth_enabled is set, and `serve` learns no user's name, so it shows nothing",
            remedy,
        );
    } else {
        report.warning(
            "an allowed_for key lists users, and `serve` learns no user's name",
            remedy,
        );
    }
}

fn permissions(settings: &Settings, report: &mut Report) {
    let permissions = &settings.permissions;
    if !permissions.is_on {
        match permissions.doubt() {
            Some(doubt) => report.warning(doubt, "set auth_enabled = 1"),
            None => report.fine("permissions are off: whoever can log in sees every host"),
        }
        return;
    }

    match Authority::new(permissions).try_source() {
        Ok(trial) => match trial.openness {
            Some(reason) => report.warning(
                format!("every user sees every host, since {reason}"),
                "set use_authentication=1 there, which the core's own pages then follow too",
            ),
            None => report.fine(format!("permissions come from {}", trial.description)),
        },
        Err(error) => report.fault(format!("nobody will see a graph: {error}"), remedy(&error)),
    }
}

fn remedy(error: &RightsError) -> &'static str {
    match error {
        RightsError::Livestatus(_) => {
            "start the core, and let the user of `serve` use that socket; \
             Nagios needs no Livestatus if core_cgi_config names its cgi.cfg"
        }
        RightsError::File(_) | RightsError::IncompleteCache(_) => {
            "core_cgi_config, its main_config_file, and that one's object_cache_file \
             must all be open to the user of `serve`"
        }
        RightsError::NoUser | RightsError::NoSource | RightsError::NoCgiConfig(_) => {
            "set core_cgi_config to Nagios's cgi.cfg, or livestatus_socket"
        }
    }
}

/// Links and Icinga Web's captions go by a view's number.
fn views(web: &WebSettings, report: &mut Report) {
    let mut numbered = Vec::new();
    for (number, view) in web.views.iter().enumerate() {
        numbered.push(format!("{number} {}", view.title));
    }
    report.fine(format!("the views are {}", numbered.join(", ")));
}

fn pages(settings: &Settings, report: &mut Report) {
    let pages = match PageFile::all(settings.page_dir().as_deref()) {
        Ok(pages) => pages,
        Err(error) => {
            report.fault(error, "correct page_dir");
            return;
        }
    };

    if let Some(folder) = settings.page_dir()
        && !pages.is_empty()
    {
        let count = text::count(pages.len(), "page");
        report.fine(format!("{} has {count}", folder.display()));
    }
    for complaint in pages.iter().flat_map(|page| &page.complaints) {
        report.warning(
            complaint,
            "correct that page file; docs/web.md has its keys",
        );
    }
}
