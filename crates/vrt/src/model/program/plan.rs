//! A program's options, checked and resolved once, before any call.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::time::Duration;
use std::{env, fs, io};

use lowvar_core::{sizes, text};
use lowvar_sampling::Marginals;

use super::folder::{Folders, STDERR, STDOUT};
use super::template::Template;
use super::{Argument, Program, Source};
use crate::Error;
use crate::model::same_inputs::names_or_defaults;

/// The largest template or output. Chosen, not tuned: each thread may hold a few copies of one.
pub(super) const MOST_BYTES: u64 = 1 << 28;
/// The most files and folders to copy. Chosen, not tuned: a call then spends seconds on them.
const MOST_COPIES: u64 = 100_000;

pub(super) struct Plan {
    /// An absolute path, as the program starts in another folder.
    pub(super) program: PathBuf,
    pub(super) arguments: Vec<Word>,
    pub(super) environment: Vec<(OsString, OsString)>,
    /// What each folder starts with, by its path in there.
    pub(super) files: Vec<(PathBuf, Content)>,
    pub(super) output_file: PathBuf,
    pub(super) timeout: Option<Duration>,
    pub(super) folders: Folders,
}

pub(super) enum Word {
    Literal(OsString),
    Filled(Template),
}

pub(super) enum Content {
    Filled(Template),
    CopyOf(PathBuf),
    Folder,
}

impl Plan {
    pub(super) fn new(options: Program, inputs: &Marginals) -> Result<Self, Error> {
        if options.timeout.is_some_and(|it| it.is_zero()) {
            return Err(Error::invalid("time-out", Duration::ZERO, "must be positive"));
        }
        check_text(&options)?;
        let names = names_or_defaults(inputs.names(), inputs.dimension());
        let (arguments, mut files) = templates(&options, &names)?;
        let program = find_program(&options)?;
        let folders = Folders::new(options.parent.as_deref(), options.keeps_folders)?;
        for source in &options.copies {
            let failed = |cause| Error::io(format_args!("copy {}", source.display()), cause);
            if folders.lie_in(source) {
                let requirement = "must not hold the calls' own folders";
                return Err(Error::invalid("folder to copy", source, requirement));
            }
            let source = std::path::absolute(source).map_err(failed)?;
            let name = inside_folder(Path::new(source.file_name().unwrap_or_default()))?;
            list_copies(source, name, &mut files)?;
        }
        let output_file = inside_folder(options.output_file.as_deref().unwrap_or(STDOUT.as_ref()))?;
        check_clashes(&files, &output_file)?;
        let Program { environment, timeout, .. } = options;
        Ok(Self { program, arguments, environment, files, output_file, timeout, folders })
    }
}

/// Refuses what no system can pass to a program.
fn check_text(options: &Program) -> Result<(), Error> {
    let arguments = options.arguments.iter().map(|argument| match argument {
        Argument::Literal(text) => text.as_os_str(),
        Argument::Template(text) => text.as_ref(),
    });
    let variables = options.environment.iter().flat_map(|(name, value)| [&**name, &**value]);
    match arguments.chain(variables).find(|it| it.as_encoded_bytes().contains(&0)) {
        Some(text) => Err(Error::invalid("argument or variable", text, "must not hold a NUL")),
        None => Ok(()),
    }
}

type Files = Vec<(PathBuf, Content)>;

/// The arguments and the files with placeholders, which must use every input between them.
fn templates(options: &Program, names: &[String]) -> Result<(Vec<Word>, Files), Error> {
    let mut unused: BTreeSet<usize> = (0..names.len()).collect();
    let mut parse = |text: &[u8], origin: String| {
        let template = Template::parse(text, names, &origin)?;
        template.inputs().for_each(|input| _ = unused.remove(&input));
        Ok::<_, Error>(template)
    };
    let mut arguments = Vec::new();
    for argument in &options.arguments {
        arguments.push(match argument {
            Argument::Literal(text) => Word::Literal(text.clone()),
            Argument::Template(text) => {
                Word::Filled(parse(text.as_bytes(), format!("the argument {text:?}"))?)
            }
        });
    }
    let mut files = Vec::new();
    for (source, name) in &options.templates {
        let template = match source {
            Source::File(path) => parse(&text::read(path, MOST_BYTES)?, path.display().to_string()),
            Source::Text(text) => {
                parse(text.as_bytes(), format!("the template of {}", name.display()))
            }
        };
        files.push((inside_folder(name)?, Content::Filled(template?)));
    }
    if let Some(name) = unused.first().map(|&input| &names[input]) {
        let requirement = format!(
            "never reaches the program; put {{{name}}} in a `template` or an `arg_template`"
        );
        return Err(Error::invalid("input", name, requirement));
    }
    Ok((arguments, files))
}

/// Links are not resolved, as some programs behave by the name that they were started under.
fn find_program(options: &Program) -> Result<PathBuf, Error> {
    let path = &options.path;
    let failed = |cause| Error::io(format_args!("run the program {path:?}"), cause);
    let is_bare = path.parent() == Some(Path::new(""));
    let places = if is_bare {
        let own = options.environment.iter().rfind(|(name, _)| name == "PATH");
        let search = own.map(|(_, value)| value.clone()).or_else(|| env::var_os("PATH"));
        env::split_paths(&search.unwrap_or_default()).map(|it| it.join(path)).collect()
    } else {
        vec![path.clone()]
    };
    let with_suffix = |place: PathBuf| {
        let mut longer = place.clone().into_os_string();
        longer.push(env::consts::EXE_SUFFIX);
        [longer.into(), place]
    };
    if let Some(found) = places.into_iter().flat_map(with_suffix).find(|it| is_executable(it)) {
        return std::path::absolute(found).map_err(failed);
    }
    let cause = if is_bare {
        "it is not on the PATH; write ./ before one in the working directory, and give arguments \
         by `arg`"
    } else {
        "there is no executable file there"
    };
    Err(failed(io::Error::new(io::ErrorKind::NotFound, cause)))
}

fn is_executable(path: &Path) -> bool {
    let Ok(metadata) = fs::metadata(path) else { return false };
    #[cfg(unix)]
    if std::os::unix::fs::PermissionsExt::mode(&metadata.permissions()) & 0o111 == 0 {
        return false;
    }
    metadata.is_file()
}

/// `name` in its plainest form, if it is a path that stays inside a folder.
fn inside_folder(name: &Path) -> Result<PathBuf, Error> {
    let plain: PathBuf = name.components().filter(|it| *it != Component::CurDir).collect();
    let stays_inside = plain.components().all(|it| matches!(it, Component::Normal(_)));
    if stays_inside && plain.file_name().is_some() {
        return Ok(plain);
    }
    Err(Error::invalid("file name", name, "must be a relative path inside the call's folder"))
}

/// Adds `source`, and all that it holds, to `files` under `name`. The system ends a circle of links.
fn list_copies(source: PathBuf, name: PathBuf, files: &mut Files) -> Result<(), Error> {
    sizes::at_most("the number of files for each call", files.len() as u64 + 1, MOST_COPIES)?;
    let failed = |cause| Error::io(format_args!("copy {}", source.display()), cause);
    let metadata = fs::metadata(&source).map_err(failed)?;
    if metadata.is_dir() {
        files.push((name.clone(), Content::Folder));
        for entry in fs::read_dir(&source).map_err(failed)? {
            let entry = entry.map_err(failed)?;
            list_copies(entry.path(), name.join(entry.file_name()), files)?;
        }
    } else if metadata.is_file() {
        fs::File::open(&source).map_err(failed)?;
        files.push((name, Content::CopyOf(source)));
    } else {
        return Err(Error::invalid("file to copy", source, "must be an ordinary file or a folder"));
    }
    Ok(())
}

/// An output file that is there from the start would be read even if the program wrote nothing.
fn check_clashes(files: &Files, output_file: &Path) -> Result<(), Error> {
    let mut taken = BTreeSet::from([Path::new(STDOUT), Path::new(STDERR), output_file]);
    match files.iter().find(|(name, _)| !taken.insert(name)) {
        Some((name, _)) => Err(Error::invalid(
            "file name",
            name,
            format!("must not be that of another file, the output file, {STDOUT} or {STDERR}"),
        )),
        None => Ok(()),
    }
}
