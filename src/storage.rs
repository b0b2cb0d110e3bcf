//! Atomic writes, and JSON files that carry their format's name and version.

use crate::error::{Cause, Error, Result, Underlying, require};
use crate::options::OUT;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// The program's name and version, as the files that it writes record them.
pub const PROGRAM: &str = concat!("ddq-gpu ", env!("CARGO_PKG_VERSION"));
/// What the name of a file starts with until it is complete.
pub const PARTIAL: &str = ".partial-";
/// The largest JSON file that is read. A larger one is most likely a data file given by mistake.
const MAX_JSON_BYTES: u64 = 256 << 20;
/// The size of the buffer through which a file is written piece by piece.
const WRITE_BUFFER_BYTES: usize = 1 << 16;

/// A file that takes its name only once it is whole and on the disk.
pub struct AtomicFile {
    /// The name that the user gave, for messages.
    path: PathBuf,
    /// The file to replace, which is `path` with its links resolved.
    target: PathBuf,
    /// The temporary file that is written first.
    partial: NamedTempFile,
}

impl AtomicFile {
    /// Begins a file. Nothing is at `path` until `commit`, and a file that is dropped leaves no trace.
    pub fn create(path: &Path) -> Result<Self> {
        let target = resolve_links(path);
        require!(!target.is_dir(), "{path:?} is a folder; give the name of a file");
        let mut builder = tempfile::Builder::new();
        // A temporary file is private by default. This one gets what the umask allows any new file.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let partial = match target.parent().filter(|_| !is_special(&target)) {
            Some(folder) => {
                let missing = !folder.as_os_str().is_empty() && !folder.is_dir();
                require!(
                    !missing,
                    "cannot write {path:?}: there is no folder {folder:?}; create it first"
                );
                builder.prefix(PARTIAL).tempfile_in(folder)
            }
            None => tempfile::Builder::new().tempfile(),
        };
        // The cause's own message would name the partial file.
        let partial =
            partial.map_err(|cause| Error::writing(path, io::Error::from(cause.kind())))?;
        Ok(Self { path: path.into(), target, partial })
    }

    pub fn writer(&self) -> BufWriter<&File> {
        BufWriter::with_capacity(WRITE_BUFFER_BYTES, self.partial.as_file())
    }

    /// Gives the file its name. Any `writer` must have been flushed.
    pub fn commit(self, existing: Existing) -> Result<()> {
        let path = self.path.clone();
        self.move_into_place(existing).map_err(|cause| Error::writing(&path, cause))
    }

    /// Syncs and renames the temporary file, or copies it into a device or a pipe.
    fn move_into_place(self, existing: Existing) -> io::Result<()> {
        let Self { target, partial, .. } = self;
        if is_special(&target) {
            let mut stream = File::options().append(true).open(&target)?;
            return io::copy(&mut partial.reopen()?, &mut stream).map(drop);
        }
        if let Ok(replaced) = fs::metadata(&target) {
            partial.as_file().set_permissions(replaced.permissions())?;
        }
        partial.as_file().sync_all()?;
        let renamed = match existing {
            Existing::Replace => partial.persist(&target),
            Existing::Keep => match partial.persist_noclobber(&target) {
                Err(_) if target.exists() => return Ok(()),
                // Some file systems cannot rename without replacing.
                renamed => renamed.or_else(|failure| failure.file.persist(&target)),
            },
        };
        renamed.map_err(|failure| failure.error)?;
        sync_entry(&target);
        Ok(())
    }
}

/// What to do about a file that has the name already.
#[derive(Clone, Copy)]
pub enum Existing {
    /// Overwrite the file.
    Replace,
    /// Leave the file as it is, and discard the new one without an error.
    Keep,
}

/// Puts a new name on the disk, by syncing the folder that holds it. Many file systems cannot, and
/// the file is whole either way, so a failure is no error.
fn sync_entry(path: &Path) {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut options = File::options();
    options.read(true);
    #[cfg(windows)]
    {
        use std::os::windows::fs::OpenOptionsExt;
        /// Windows opens a folder only with this flag.
        const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
        options.custom_flags(FILE_FLAG_BACKUP_SEMANTICS).write(true);
    }
    let _ = options.open(folder.unwrap_or(Path::new("."))).and_then(|folder| folder.sync_all());
}

/// Follows the symbolic links at `path`. Writing to where they lead keeps a link a link.
fn resolve_links(path: &Path) -> PathBuf {
    /// The limit that Linux sets on a chain of links. It ends a loop of links.
    const MAX_LINKS: usize = 40;
    let mut target = path.to_path_buf();
    for _ in 1..MAX_LINKS {
        match (target.parent(), fs::read_link(&target)) {
            (Some(folder), Ok(next)) if !is_special(&target) => target = folder.join(next),
            _ => break,
        }
    }
    target
}

/// Fails now, rather than after the work, if `out` cannot be written or would replace an input.
pub fn check_output(out: &Path, inputs: &[PathBuf]) -> Result<()> {
    let target = out.canonicalize().ok();
    require!(
        target.is_none() || inputs.iter().all(|input| input.canonicalize().ok() != target),
        "{OUT} {out:?} would replace an input file; give another name"
    );
    AtomicFile::create(out).map(drop)
}

/// Whether `path` is a device, a pipe or an open descriptor, which must be written to and not replaced.
fn is_special(path: &Path) -> bool {
    let descriptors = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"];
    descriptors.iter().any(|name| path.starts_with(name))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

/// Writes a whole file atomically, and replaces any file of that name.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_as(path, bytes, Existing::Replace)
}

fn write_as(path: &Path, bytes: &[u8], existing: Existing) -> Result<()> {
    let file = AtomicFile::create(path)?;
    file.partial.as_file().write_all(bytes).map_err(|cause| Error::writing(path, cause))?;
    file.commit(existing)
}

/// Serializes the rows as CSV, with a header.
pub fn csv(rows: impl IntoIterator<Item = impl Serialize>) -> io::Result<Vec<u8>> {
    let mut table = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| table.serialize(row))?;
    table.into_inner().map_err(csv::IntoInnerError::into_error)
}

/// Creates a folder and any missing parents, and puts their names on the disk.
pub fn create_folder(path: &Path) -> Result<()> {
    require!(!path.is_file(), "{path:?} is a file; give the name of a folder");
    let missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
    let new: Vec<_> = path.ancestors().take_while(missing).collect();
    fs::create_dir_all(path).map_err(|cause| Error::writing(path, cause))?;
    new.into_iter().for_each(sync_entry);
    Ok(())
}

/// One of the program's kinds of JSON file, such as a design or a sweep's manifest.
pub struct FileFormat {
    /// What the file's `format` field holds.
    pub name: &'static str,
    /// The version that is written, and the newest that is read.
    pub version: u32,
    /// What to do about a damaged file.
    pub remedy: &'static str,
}

/// The top level of a JSON file: its format and version, beside the fields of the content.
#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: String,
    version: u32,
    #[serde(flatten)]
    content: T,
}

/// A file of a known format, in a version that can be read. Its content is not parsed yet, so that the
/// caller can choose the type by the version.
pub struct StoredFile<'a> {
    format: &'a FileFormat,
    path: &'a Path,
    pub version: u32,
    text: String,
}

impl StoredFile<'_> {
    /// Parses the content. If that or `check` fails, the file is reported as damaged.
    pub fn content<T: DeserializeOwned>(&self, check: impl Fn(&T) -> Result<()>) -> Result<T> {
        let content = serde_json::from_str(&self.text)
            .map_err(|cause| self.format.damaged(self.path, cause))?;
        check(&content).map_err(|cause| self.format.damaged(self.path, cause))?;
        Ok(content)
    }
}

impl FileFormat {
    pub fn write(&self, path: &Path, content: &impl Serialize, existing: Existing) -> Result<()> {
        write_as(path, self.text(path, content)?.as_bytes(), existing)
    }

    /// Returns the text that `write` would put at `path`.
    pub fn text(&self, path: &Path, content: &impl Serialize) -> Result<String> {
        let versioned = Versioned { format: self.name.into(), version: self.version, content };
        let text = serde_json::to_string_pretty(&versioned)
            .map_err(|cause| Error::writing(path, cause))?;
        Ok(text + "\n")
    }

    /// Opens a file and parses its content, for a format whose versions all fit one type.
    pub fn read<T: DeserializeOwned>(
        &self,
        path: &Path,
        check: impl Fn(&T) -> Result<()>,
    ) -> Result<T> {
        self.open(path)?.content(check)
    }

    /// Reads a file as far as its version.
    pub fn open<'a>(&'a self, path: &'a Path) -> Result<StoredFile<'a>> {
        let name = self.name;
        let unreadable = |cause: io::Error| Error::reading(path, cause);
        let file = File::open(path).map_err(unreadable)?;
        require!(
            file.metadata().is_ok_and(|metadata| metadata.len() <= MAX_JSON_BYTES),
            "{path:?} is too large to be a {name} file; check the order of the arguments"
        );
        let mut bytes = Vec::new();
        file.take(MAX_JSON_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
        self.open_bytes(path, &bytes)
    }

    /// Does what `open` does, on bytes in memory. `path` only names them in messages.
    pub fn open_bytes<'a>(&'a self, path: &'a Path, bytes: &[u8]) -> Result<StoredFile<'a>> {
        let Self { name, version, .. } = self;
        // An editor or a shell may have saved it again with a byte-order mark, or as UTF-16.
        let (text, ..) = encoding_rs::UTF_8.decode(bytes);
        let header: Versioned<()> =
            serde_json::from_str(&text).map_err(|cause| self.damaged(path, cause))?;
        require!(
            header.format == *name,
            "{path:?} is a {:?} file; give a {name} file",
            header.format
        );
        require!(
            header.version <= *version,
            "{path:?} has the newer format version {}, and this program reads up to {version}; upgrade ddq-gpu",
            header.version
        );
        Ok(StoredFile { format: self, path, version: header.version, text: text.into_owned() })
    }

    fn damaged(&self, path: &Path, source: impl Into<Underlying>) -> Error {
        let Self { name: format, remedy, .. } = *self;
        Cause::Damaged { path: path.into(), format, remedy, source: source.into() }.into_error()
    }
}
