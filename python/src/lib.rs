//! `ddq_gpu._native`: hands Python's arguments and arrays to the command's own code, in this process.
//! `python/ddq_gpu/_native.pyi` gives its types.

use ddq_gpu::{DensityTable, ErrorKind, Mention, Message, cli, ops};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

/// The text of a message for a reader of Python, who knows keywords and not flags.
fn in_python(message: &Message) -> String {
    message.spelled(python_name)
}

fn python_name(mention: &Mention) -> String {
    match mention {
        Mention::Option { name, value, .. } => {
            let keyword = name.replace('-', "_");
            value.as_ref().map(|value| format!("{keyword}='{value}'")).unwrap_or(keyword)
        }
        Mention::Command => "call".into(),
        Mention::Observations => "x".into(),
        Mention::HoldsAllRows => ".rows holds".into(),
        other => other.to_string(),
    }
}

/// The Python exception for an error of the library.
fn raised(error: ddq_gpu::Error) -> PyErr {
    let message = in_python(&error.message());
    match error.kind() {
        ErrorKind::Input => PyValueError::new_err(message),
        ErrorKind::Output => PyOSError::new_err(message),
        ErrorKind::OutOfMemory => PyMemoryError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

/// Fails in a process that was forked after the first call. Such a child has the parent's pool of threads
/// and its driver, but none of their threads.
#[pyfunction]
fn check_not_forked() -> PyResult<()> {
    /// The process that made the first call, or 0 before it.
    static OWNER: AtomicU32 = AtomicU32::new(0);
    let current = std::process::id();
    match OWNER.compare_exchange(0, current, Ordering::Relaxed, Ordering::Relaxed) {
        Err(owner) if owner != current => Err(PyRuntimeError::new_err(
            "this process was forked after ddq_gpu had started its threads, so it cannot use them; \
             start workers with multiprocessing.get_context('spawn')",
        )),
        _ => Ok(()),
    }
}

/// Does the library's work without the GIL. A panic becomes a `RuntimeError`.
fn detached<T: Send>(py: Python, work: impl FnOnce() -> ddq_gpu::Result<T> + Send) -> PyResult<T> {
    check_not_forked()?;
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    let fault = |_| {
        PyRuntimeError::new_err("ddq_gpu failed inside; please report this, with the message above")
    };
    outcome.map_err(fault)?.map_err(raised)
}

/// A trained design, which the public `ddq_gpu.Design` wraps.
#[pyclass(frozen, module = "ddq_gpu._native")]
struct Design(ddq_gpu::Design);

#[pymethods]
impl Design {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        ddq_gpu::Design::load(path).map(Self).map_err(raised)
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        ddq_gpu::Design::from_json(text).map(Self).map_err(raised)
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.save(path).map_err(raised)
    }

    fn to_json(&self) -> PyResult<String> {
        self.0.to_json().map_err(raised)
    }

    fn features(&self) -> Vec<String> {
        self.0.features().into()
    }
}

/// Columns copied from an array or a frame, which take the place of a data file.
#[pyclass(module = "ddq_gpu._native")]
struct Table(Arc<ops::Table>);

#[pymethods]
impl Table {
    #[new]
    fn new(name: &str, rows: usize) -> Self {
        Self(Arc::new(ops::Table::new(name, rows)))
    }

    fn add_numbers(&mut self, py: Python, name: &str, values: PyBuffer<f64>) -> PyResult<()> {
        Arc::make_mut(&mut self.0).add_numbers(name, values.to_vec(py)?).map_err(raised)
    }

    /// Adds a column of text. Each row has a code, which is the index of its text in `words`.
    fn add_words(
        &mut self,
        py: Python,
        name: &str,
        words: Vec<String>,
        codes: PyBuffer<u32>,
    ) -> PyResult<()> {
        Arc::make_mut(&mut self.0).add_words(name, words, codes.to_vec(py)?).map_err(raised)
    }
}

/// The densities of a reading under H0 and H1, tabulated from two of SciPy's distributions.
#[pyclass(frozen, module = "ddq_gpu._native")]
struct Densities(DensityTable);

#[pymethods]
impl Densities {
    #[new]
    fn new(name: &str, x: Vec<f64>, pdf0: Vec<f64>, pdf1: Vec<f64>) -> PyResult<Self> {
        DensityTable::new(name, &x, &pdf0, &pdf1).map(Self).map_err(raised)
    }
}

/// One run of a command. Any thread may follow it or stop it.
#[pyclass(frozen, module = "ddq_gpu._native")]
struct Call(Arc<cli::Call>);

#[pymethods]
impl Call {
    /// The three `tables` take the place of `FILE`, `--h0` and `--h1`.
    #[new]
    fn new(
        design: Option<PyRef<Design>>,
        tables: [Option<PyRef<Table>>; 3],
        densities: Vec<PyRef<Densities>>,
        column: Option<String>,
        first_row: usize,
    ) -> Self {
        let [table, h0, h1] = tables.map(|table| table.map(|table| table.0.clone()));
        Self(cli::Call::new(cli::CallInputs {
            design: design.map(|design| design.0.clone()),
            table,
            classes: [h0, h1],
            densities: densities.iter().map(|table| table.0.clone()).collect(),
            column,
            first_row,
        }))
    }

    fn run(&self, py: Python, arguments: Vec<OsString>) -> PyResult<()> {
        detached(py, || self.0.run(arguments))
    }

    fn stop(&self) {
        self.0.stop();
    }

    fn draw(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        detached(py, || self.0.draw(&folder))
    }

    /// The units that are done, those in all, and their name.
    fn progress(&self) -> Option<(usize, usize, &'static str)> {
        self.0.outcome().progress.map(|progress| (progress.done, progress.total, progress.unit))
    }

    fn take_printed(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.outcome().printed)
    }

    /// Copies the column that `apply` was asked for into `values`, which has `column_length` items.
    fn fill(&self, py: Python, values: PyBuffer<f64>) -> PyResult<()> {
        values.copy_from_slice(py, &self.0.outcome().column)
    }

    fn column_length(&self) -> usize {
        self.0.outcome().column.len()
    }

    fn summary(&self) -> String {
        in_python(&self.0.outcome().summary)
    }

    fn notes(&self) -> Vec<String> {
        self.0.outcome().notes.iter().map(in_python).collect()
    }

    /// If the call ran on one part of a table, its counts of missing cells would mislead, and are left out.
    #[pyo3(signature = (is_a_part=false, /))]
    fn warnings(&self, is_a_part: bool) -> Vec<String> {
        let spell = |mention: &Mention| match mention {
            Mention::Missing { .. } if is_a_part => "some".into(),
            _ => python_name(mention),
        };
        self.0.outcome().warnings.iter().map(|warning| warning.spelled(spell)).collect()
    }

    fn design(&self) -> Option<Design> {
        self.0.outcome().design.clone().map(Design)
    }
}

/// The name of each of a command's flags, and whether it takes a value.
#[pyfunction]
fn flags(command: &str) -> Vec<(String, bool)> {
    cli::flags(command).into_iter().map(|flag| (flag.name, flag.takes_a_value)).collect()
}

#[pyfunction]
fn mesa_layer_should_be_off() -> bool {
    cli::mesa_layer_should_be_off()
}

/// The `ddq-gpu` command. It takes over the process's signals.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| cli::main(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        Call, Densities, Design, Table, check_not_forked, command, flags, mesa_layer_should_be_off,
    };

    /// The version of the package.
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
