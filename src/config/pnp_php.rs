//! PNP's config.php files, which hold the settings of its web pages.

use std::path::{Path, PathBuf};

use super::sections::View;
use super::values;
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::php::{self, Array, Bare, Interpreter, Portable, ScriptError, Value, Walls};

pub const MAIN_FILE: &str = "config.php";
const LOCAL_FILE: &str = "config_local.php";
const MORE_FILES: &str = "config.d";

/// Each key of `$conf` that is a setting here too, and that setting's key.
const KEYS: [(&str, &str); 25] = [
    ("rrdbase", "RRDPATH"),
    ("graph_width", "graph_width"),
    ("graph_height", "graph_height"),
    ("zgraph_width", "zoom_width"),
    ("zgraph_height", "zoom_height"),
    ("pdf_width", "pdf_width"),
    ("pdf_height", "pdf_height"),
    ("popup-width", "popup_width"),
    ("graph_opt", "graph_opt"),
    ("pdf_graph_opt", "pdf_graph_opt"),
    ("overview-range", "overview_view"),
    ("refresh", "refresh"),
    ("max_age", "max_age"),
    ("nagios_base", "nagios_base"),
    ("page_dir", "page_dir"),
    ("special_template_dir", "special_template_dir"),
    (
        "enable_recursive_template_search",
        "enable_recursive_template_search",
    ),
    ("auth_enabled", "auth_enabled"),
    ("livestatus_socket", "livestatus_socket"),
    ("allowed_for_all_hosts", "allowed_for_all_hosts"),
    ("allowed_for_all_services", "allowed_for_all_services"),
    ("allowed_for_pages", "allowed_for_pages"),
    ("allowed_for_host_search", "allowed_for_host_search"),
    ("allowed_for_host_overview", "allowed_for_host_overview"),
    ("allowed_for_service_links", "allowed_for_service_links"),
];

/// Where PNP's pages lie, seen from its etc folder: when installed from source, by Debian, by
/// EPEL and by OMD. It searches `templates` and `templates.dist` there, whatever is configured.
const PROGRAM_FOLDERS: [&str; 4] = [
    "../share",
    "../../usr/share/pnp4nagios/html",
    "../../usr/share/nagios/html/pnp4nagios",
    "../../share/pnp4nagios/htdocs",
];

/// An element of `$conf`, as an assignment to one of our keys.
pub struct ConfValue {
    pub name: &'static str,
    pub key: &'static str,
    pub text: String,
}

/// What the files have set.
#[derive(Default)]
pub struct PnpPhpConfig {
    pub values: Vec<ConfValue>,
    /// The folders of templates that they name, and that do not exist.
    pub missing_folders: Vec<PathBuf>,
    /// Why one of their includes was not run.
    pub unread_part: Option<String>,
    pub template_dirs: Vec<PathBuf>,
    pub views: Vec<View>,
    pub conf: Portable,
    pub schemes: Portable,
    pub warnings: Vec<String>,
}

/// The files in the order in which they are run.
pub fn files(folder: &Path) -> Result<Vec<PathBuf>, FileError> {
    let mut more_files = Vec::new();
    if let Some(more) = if_present(Folder::open(&folder.join(MORE_FILES)))? {
        for name in more.names_with_extension(".php")? {
            more_files.push(more.path().join(format!("{name}.php")));
        }
    }
    // By their whole names, `a-b.php` comes before `a.php`.
    more_files.sort();

    let mut files = vec![folder.join(MAIN_FILE), folder.join(LOCAL_FILE)];
    files.extend(more_files);

    // One that cannot be looked at stays, and fails when it is run.
    files.retain(|file| !matches!(file.try_exists(), Ok(false)));
    Ok(files)
}

/// The error has the file, the line and the cause.
pub fn read(folder: &Path, files: &[PathBuf]) -> Result<PnpPhpConfig, String> {
    let result = php::confined(|| run(folder, files)).map_err(|halt| halt.to_string())?;
    result.map_err(|error| error.to_string())
}

fn run(folder: &Path, files: &[PathBuf]) -> Result<PnpPhpConfig, ScriptError> {
    let mut walls = Walls::default();
    walls.admit(folder);
    walls.allow_listing();

    let mut surroundings = Bare;
    let mut interpreter = Interpreter::new(walls, &mut surroundings);
    define_pnp_constants(&mut interpreter, Some(folder));

    // The files run once for all users. One that turns permissions on for whoever has logged in
    // must do so here too. No user can have a name with a control character.
    let mut server = Array::default();
    server.set("REMOTE_USER", "\u{1}");
    interpreter.set("_SERVER", server);

    // A file that adds any views replaces them all.
    let mut views = Array::default();
    for file in files {
        interpreter.set("views", Array::default());
        interpreter.run_file(file)?;

        if let Value::Array(added) = interpreter.get("views")
            && !added.is_empty()
        {
            views = added;
        }
    }

    let conf = interpreter.get("conf");
    let portable = |value: &Value| Portable::of(value).map_err(|halt| interpreter.error(halt));

    // The views are copied too, so they are held to the same limit on size.
    portable(&views.clone().into())?;

    let mut remarks = interpreter.remarks().iter();
    let mut config = PnpPhpConfig {
        unread_part: remarks
            .find(|remark| remark.is_about_script)
            .map(ToString::to_string),
        conf: portable(&conf)?,
        schemes: portable(&interpreter.get("scheme"))?,
        warnings: interpreter
            .remarks()
            .iter()
            .map(ToString::to_string)
            .collect(),
        ..PnpPhpConfig::default()
    };
    let conf = conf.to_array();
    config.take_conf(&conf);
    config.take_template_dirs(&conf.field("template_dirs").to_array(), folder);
    config.take_views(&views, folder);
    Ok(config)
}

impl PnpPhpConfig {
    fn take_conf(&mut self, conf: &Array) {
        for (name, key) in KEYS {
            let value = conf.field(name);
            let text = value.to_text().decoded();

            let text = match key {
                _ if value.is_null() => continue,
                "auth_enabled" | "enable_recursive_template_search" => {
                    u8::from(value.is_true()).to_string()
                }
                // PNP's stock file names folders that many sites do not have.
                "page_dir" if !Path::new(&text).is_dir() => continue,
                "special_template_dir" if !Path::new(&text).is_dir() => {
                    self.missing_folders.push(text.into());
                    continue;
                }
                _ => text,
            };
            self.values.push(ConfValue { name, key, text });
        }
    }

    fn take_template_dirs(&mut self, listed: &Array, folder: &Path) {
        for path in listed.values() {
            let path = PathBuf::from(path.to_text().decoded());
            if !path.exists() {
                self.missing_folders.push(path.clone());
            }
            self.add_template_dir(path);
        }

        for program_folder in PROGRAM_FOLDERS {
            let program_folder = php::normalized(&folder.join(program_folder));
            if program_folder.join("templates.dist").is_dir() {
                self.add_template_dir(program_folder.join("templates"));
                self.add_template_dir(program_folder.join("templates.dist"));
            }
        }
    }

    fn add_template_dir(&mut self, path: PathBuf) {
        if path.is_absolute() && !self.template_dirs.contains(&path) {
            self.template_dirs.push(path);
        }
    }

    fn take_views(&mut self, views: &Array, folder: &Path) {
        for view in views.values() {
            let view = view.to_array();
            let title = view.field("title").to_text().decoded();

            match values::seconds(&view.field("start").to_int().to_string(), 1) {
                Ok(seconds) => self.views.push(View {
                    title,
                    seconds: seconds.into(),
                    extra_args: view.field("extra_args").to_text().decoded(),
                }),
                Err(expected) => self.warnings.push(format!(
                    "the PHP files in {}: the start of the view {title:?} must be {expected}, \
                     so it is left out",
                    folder.display()
                )),
            }
        }
    }
}

/// Defines the constants that PNP has for its config files and templates.
pub fn define_pnp_constants(interpreter: &mut Interpreter<'_>, config_dir: Option<&Path>) {
    // Files that are part of PNP refuse to run without it.
    interpreter.define("SYSPATH", "");

    let real_dir = config_dir.and_then(|folder| folder.canonicalize().ok());
    let omd_root = [config_dir, real_dir.as_deref()]
        .into_iter()
        .flatten()
        .find_map(omd_root);
    interpreter.define("OMD", omd_root.is_some());
    if let Some(root) = omd_root
        && let Some(site) = root.file_name()
    {
        interpreter.define("OMD_SITE_ROOT", root);
        interpreter.define("OMD_SITE", Path::new(site));
    }
}

/// The name of the OMD site whose PNP has this folder.
pub fn omd_site(config_dir: &Path) -> Option<&str> {
    omd_root(config_dir)?.file_name()?.to_str()
}

/// `/omd/sites/NAME` for `/omd/sites/NAME/etc/pnp4nagios`.
fn omd_root(config_dir: &Path) -> Option<&Path> {
    let root = config_dir.parent()?.parent()?;
    if config_dir.ends_with("etc/pnp4nagios") && root.parent()?.ends_with("sites") {
        return Some(root);
    }
    None
}
