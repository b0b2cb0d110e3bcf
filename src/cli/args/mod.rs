//! Flags that several commands share.

mod signal;
mod source;

pub use signal::SignalArgs;
pub use source::{ColumnArgs, SourceArgs};

use crate::cli::call::{Call, CallInputs, Printed};
use crate::cli::console::{self, output_error};
use crate::cli::row_format::{Format, Rows};
use crate::error::{Error, require};
use crate::message::{Mention, message};
use crate::ops::{Input, Table};
use crate::options::{DEVICE_CPU, HELP, PRIOR, SEED, SENSORS};
use crate::{
    Activation, Correlation, Description, Design, Device, Faults, Fusion, Profile, Quantizer,
    Recipe, Result, Sampling, SensorNetwork, Settings, Simulation, SimulationKind, Split, Warning,
    parse,
};
use std::fmt::Display;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

/// One flag's values. clap does not see a `Vec` through the alias, so it takes the list as one value,
/// which a later use of the flag replaces.
pub type List<T> = Vec<T>;

/// Parses names separated by commas, dropping repeats.
pub fn names<T: PartialEq>(text: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
    let mut items = Vec::new();
    for name in text.split(',') {
        let item = parse(name.trim())?;
        if !items.contains(&item) {
            items.push(item);
        }
    }
    Ok(items)
}

/// Parses a list of an enum's values, in any case.
pub fn choices<T: clap::ValueEnum + PartialEq>(text: &str) -> Result<Vec<T>> {
    names(text, |name| {
        T::from_str(name, true).map_err(|_| {
            let values = T::value_variants().iter().filter_map(T::to_possible_value);
            let known = Vec::from_iter(values.map(|value| value.get_name().to_string()));
            Error::input(format!("{name:?} is not one of {}", known.join(", ")))
        })
    })
}

/// Parses the list of `--prior`.
fn priors(text: &str) -> Result<Vec<f64>> {
    let priors = parse::numbers(text)?;
    for &prior in &priors {
        require!(prior > 0.0 && prior < 1.0, "the prior is {prior}; give P(H1) between 0 and 1");
    }
    Ok(priors)
}

/// Parses a whole number, which may be written as `1e6`.
pub fn count<T: TryFrom<u64>>(text: &str) -> Result<T> {
    let whole = text.parse::<f64>().ok().filter(|n| n.fract() == 0.0 && *n >= 0.0);
    let count = whole.ok_or_else(|| Error::input("give a whole number that is not negative"))?;
    T::try_from(count as u64)
        .map_err(|_| Error::input(message!("the number is too large; see the limits in {HELP}")))
}

/// Returns the one value of a flag, if it was given. Only `sweep` takes a longer list for it.
pub fn single<T: Clone>(option: Mention, values: &Option<List<T>>) -> Result<Option<T>> {
    let Some(values) = values else { return Ok(None) };
    require!(values.len() == 1, "this command takes one value for {option}; `sweep` takes a list");
    Ok(Some(values[0].clone()))
}

/// The values of `--kernels`: the profile that suits the adapter, or a named one.
#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Kernels {
    #[default]
    Auto,
    Hardware,
    Software,
}

/// The flags that every command takes. Its methods open the device, and carry all output to the terminal
/// or to the program that made the call.
#[derive(clap::Args)]
#[command(next_help_heading = "Every command", next_display_order = 900)]
pub struct Common {
    /// auto, gpu, hardware, cpu, pci:BUS_ID, or an adapter's index or name
    #[arg(long, global = true, default_value = "auto")]
    pub device: String,
    /// The kernel variants and batch sizes of this kind of adapter, on any adapter
    #[arg(long, global = true, value_enum, default_value_t, ignore_case = true)]
    kernels: Kernels,
    /// How to print the results
    #[arg(long, global = true, value_enum, default_value_t, ignore_case = true)]
    pub format: Format,
    /// The same seed, build and device give the same rows; a list for sweep [default: 0, or the design's]
    #[arg(long, alias = "seeds", global = true, value_name = "N", value_parser = parse::seeds, allow_hyphen_values = true)]
    pub seed: Option<List<u64>>,
    /// P(H1), whatever the class sizes; a list for sweep [default: 0.5, or the design's]
    #[arg(long, alias = "priors", global = true, value_name = "P", value_parser = priors, allow_hyphen_values = true)]
    pub prior: Option<List<f64>>,
    /// Show no progress
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// The call, if a program runs the command in its own process and takes what it would print.
    #[arg(skip)]
    pub call: Option<Arc<Call>>,
    /// clap's names for the arguments that were given, as opposed to left at their defaults.
    #[arg(skip)]
    pub typed: Vec<String>,
}

impl Common {
    /// Reports what was read, chosen or written, unless `--quiet` is given.
    pub fn note(&self, line: impl Display) {
        match &self.call {
            Some(call) => call.outcome().notes.push(message!("{line}")),
            None if self.quiet => {}
            None => console::say(line),
        }
    }

    /// Reports a warning, even under `--quiet`.
    pub fn warn(&self, warning: impl Display) {
        match &self.call {
            Some(call) => call.outcome().warnings.push(message!("{warning}")),
            None => console::say(format_args!("warning: {warning}")),
        }
    }

    /// Warns of each of the `flags` that was given, as it has no effect for this `reason`.
    pub fn no_effect(&self, flags: &[&str], reason: impl Display) {
        for flag in flags.iter().filter(|flag| self.typed.contains(&flag.replace('-', "_"))) {
            let (option, parts) = (flag.to_string(), message!("{reason}"));
            self.warn(Warning::NoEffect { option, reason: reason.to_string(), parts });
        }
    }

    /// Warns if a table's `column` has values other than those `given` for the flag of the same name.
    pub fn overridden<T: PartialEq>(
        &self,
        flag: &str,
        given: &[T],
        column: impl Iterator<Item = Option<T>>,
    ) {
        let kinds = column.flatten().filter(|cell| given.iter().any(|flag| flag != cell)).count();
        if kinds > 0 {
            self.warn(Warning::Overridden { option: flag.into(), kinds });
        }
    }

    /// Warns if `--quantizer learned` has no effect. Only a design of identical one-bit sensors has two
    /// quantizers.
    pub fn check_quantizer(&self, design: &Design, quantizer: Quantizer) {
        let can_dither = !design.is_weighted() && design.array_fusion().is_none();
        if quantizer == Quantizer::Learned && !can_dither {
            self.no_effect(&["quantizer"], "only a design of identical one-bit sensors dithers");
        }
    }

    /// Standard output, or the buffer that takes its place in a call.
    fn output(&self) -> Box<dyn Write> {
        match &self.call {
            Some(call) => Box::new(Printed(call.clone())),
            None => Box::new(std::io::stdout()),
        }
    }

    pub fn print(&self, text: &str) -> Result<()> {
        let mut output = self.output();
        output.write_all(text.as_bytes()).and_then(|()| output.flush()).map_err(output_error)
    }

    /// Whether a second table may follow the rows. A file of CSV or JSON has room for one.
    pub fn shows_details(&self) -> bool {
        self.format == Format::Table || self.call.is_some()
    }

    /// The inputs that a call holds in memory. It is `None` on the command line.
    pub fn given(&self) -> Option<&CallInputs> {
        self.call.as_ref().map(|call| &call.given)
    }

    /// Loads the design at `path`, unless a call holds one in memory.
    pub fn design(&self, path: &Path) -> Result<Design> {
        self.given().and_then(|given| given.design.clone()).map_or_else(|| Design::load(path), Ok)
    }

    /// The file at `path`, unless a call holds a table in its place. `table` picks that from the call's
    /// inputs.
    pub fn input(&self, path: &Path, table: impl Fn(&CallInputs) -> &Option<Arc<Table>>) -> Input {
        let in_memory = self.given().and_then(|given| table(given).clone());
        in_memory.map_or_else(|| path.into(), Input::Table)
    }

    /// Opens the device, and warns of each adapter that was passed over.
    pub fn open_quietly(&self) -> Result<Device> {
        let kernels = match self.kernels {
            Kernels::Auto => None,
            Kernels::Hardware => Some(Profile::Hardware),
            Kernels::Software => Some(Profile::Software),
        };
        let mut device = Device::open_with(&self.device, kernels)?;
        self.call.iter().for_each(|call| device.stop_when(call.stop.clone()));
        device.passed_over().iter().for_each(|warning| self.warn(warning));
        Ok(device)
    }

    /// Opens the device, and says which it is.
    pub fn open(&self) -> Result<Device> {
        let device = self.open_quietly()?;
        let remark = match device.description().kind.as_str() {
            _ if !self.device.trim().eq_ignore_ascii_case("auto") => "".into(),
            "native" if device.passed_over().is_empty() => ", as no GPU adapter was found".into(),
            "software" => message!("; {DEVICE_CPU} is faster"),
            _ => "".into(),
        };
        self.note(format_args!("device: {}{remark}", device.description()));
        Ok(device)
    }

    /// Describes the CPU engine, for commands that compute in f64 on the host. A device that was named
    /// must still exist.
    pub fn host(&self) -> Result<Description> {
        if self.device != "auto" {
            self.open_quietly()?;
        }
        Ok(Device::open("cpu")?.description().clone())
    }

    /// Begins the output of rows in the chosen format. A table shows only `columns`.
    pub fn rows(&self, device: &Description, columns: &[&'static str]) -> Rows {
        Rows::new(self.output(), self.format, device, columns)
    }

    pub fn one_prior(&self) -> Result<Option<f64>> {
        single(PRIOR, &self.prior)
    }

    pub fn one_seed(&self) -> Result<Option<u64>> {
        single(SEED, &self.seed)
    }
}

/// The flags that say what the network must achieve, and over what link.
#[derive(clap::Args)]
#[command(next_help_heading = "Network")]
pub struct GoalArgs {
    /// Minimise misses at a network false-alarm rate of at most P; sweep and fuse take a list, such as 1e-4:x2:0.5
    #[arg(long, value_name = "P", value_parser = parse::numbers, allow_hyphen_values = true)]
    pub pfa: Option<List<f64>>,
    /// The probability that the link inverts a bit, below 0.5
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    pub flip: Option<f64>,
    /// The probability that a sensor's word is lost, below 1; the centre knows which are. sweep takes a list
    #[arg(long, alias = "losses", value_name = "P", value_parser = parse::numbers, allow_hyphen_values = true)]
    pub loss: Option<List<f64>>,
    /// Any of stuck0:P,stuck1:P,liar:P: how often a sensor sends its lowest symbol, its highest, or the mirror of the right one
    #[arg(long, value_name = "LIST", value_parser = str::parse::<Faults>)]
    pub faults: Option<Faults>,
    /// The correlation of any two sensors' readings, from 0 to below 1, or with --sensors `measured`; sweep takes a list
    #[arg(long, alias = "correlations", value_name = "RHO", value_parser = parse::correlations, allow_hyphen_values = true)]
    pub correlation: Option<List<Correlation>>,
    /// Find the fewest sensors whose error (with --pfa, miss rate) is at most P
    #[arg(long = "target-error", value_name = "P", value_parser = parse::log10_target_error, allow_hyphen_values = true)]
    pub log10_target: Option<f64>,
}

impl GoalArgs {
    /// The flags that describe the link, listed to warn that they have no effect where there is none.
    pub const LINK_FLAGS: &[&str] = &["flip", "loss", "faults"];

    /// Warns if the table of kinds overrides `--flip` or `--loss`.
    pub fn check_against(&self, common: &Common, network: Option<&SensorNetwork>) {
        let kinds = network.map_or(&[][..], SensorNetwork::kinds);
        common.overridden("flip", self.flip.as_slice(), kinds.iter().map(|kind| kind.flip));
        let losses = self.loss.as_deref().unwrap_or_default();
        common.overridden("loss", losses, kinds.iter().map(|kind| kind.loss));
    }
}

/// The flags that say how quantizers are trained, for `train` and `sweep`.
#[derive(clap::Args)]
#[command(next_help_heading = "Training")]
pub struct TrainingArgs {
    /// The symbols that each sensor can send, from 2 to 16; sweep takes a list [default: 2]
    #[arg(long, value_name = "L", value_parser = parse::levels, allow_hyphen_values = true)]
    pub levels: Option<List<u32>>,
    /// For train with --sensors: how the centre combines them
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub fusion: Fusion,
    /// How to train
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    recipe: Recipe,
    /// The quantizer's hidden layers: up to 4, of up to 48 units
    #[arg(long, value_name = "LIST", default_value = "20,20,20", value_parser = widths)]
    hidden: List<usize>,
    /// The quantizer's activation function
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    activation: Activation,
    /// Observations to train on for each hypothesis, up to 67108864 [default: 1048576; 50000 for the paper's recipe]
    #[arg(long, value_name = "N", value_parser = count::<usize>)]
    samples: Option<usize>,
    /// How to draw from a model [default: stratified; iid for the paper's recipe]
    #[arg(long, value_enum, ignore_case = true, conflicts_with = "data")]
    sampling: Option<Sampling>,
    /// The share of a recording kept from training, to measure on [default: 0.25; 0.5 for --split alternate]
    #[arg(long, value_name = "SHARE", allow_hyphen_values = true, requires = "recorded")]
    holdout: Option<f64>,
    /// Which rows to hold out [default: random]
    #[arg(long, value_enum, ignore_case = true, requires = "recorded")]
    split: Option<Split>,
}

/// Parses the widths of the hidden layers.
fn widths(text: &str) -> Result<Vec<usize>> {
    text.split(',').map(|units| count(units.trim())).collect()
}

impl TrainingArgs {
    /// Warns of the flags that the source has no use for, or that its table of kinds overrides.
    pub fn check_against(
        &self,
        common: &Common,
        source: &SourceArgs,
        network: Option<&SensorNetwork>,
    ) {
        if self.fusion.is_count() && !source.names_sensors() {
            let reason = message!("no simultaneous readings were named with {SENSORS}");
            common.no_effect(&["fusion"], reason);
        }
        if self.holdout == Some(0.0) {
            common.no_effect(&["split"], "no rows are held out");
        }
        let Some(kinds) = network.map(SensorNetwork::kinds) else { return };
        let levels = self.levels.as_deref().unwrap_or_default();
        common.overridden("levels", levels, kinds.iter().map(|kind| kind.levels));
        let recorded = kinds.iter().filter(|kind| kind.source.recording().is_some()).count();
        if recorded == 0 {
            common.no_effect(&["holdout", "split"], "no kind of sensor comes from a recording");
        } else if recorded == kinds.len() {
            common.no_effect(&["sampling"], "every kind of sensor comes from a recording");
        }
    }

    /// The settings for `k` sensors. The caller sets those that `sweep` takes lists for.
    pub fn settings(&self, k: u32, goal: &GoalArgs) -> Settings {
        let mut settings = Settings::default();
        settings.k = k;
        settings.flip = goal.flip.unwrap_or(settings.flip);
        settings.faults = goal.faults.unwrap_or_default();
        settings.fusion = self.fusion;
        settings.recipe = self.recipe;
        settings.hidden = self.hidden.clone();
        settings.activation = self.activation;
        settings.samples = self.samples;
        settings.sampling = self.sampling;
        settings.holdout = self.holdout;
        settings.split = self.split.unwrap_or_default();
        settings
    }
}

#[derive(clap::Args)]
#[command(
    next_help_heading = "Simulation (it stops at the first rule that holds; with none, at ±5%)"
)]
/// The flags of the Monte-Carlo simulation that checks the computed errors.
pub struct SimulationArgs {
    /// The kind of Monte-Carlo simulation
    #[arg(long, value_enum, value_name = "KIND", default_value_t, ignore_case = true)]
    mc: SimulationKind,
    /// Stop after N trials, up to 2e9
    #[arg(long, value_name = "N", value_parser = count::<u32>)]
    trials: Option<u32>,
    /// Stop once N errors are seen
    #[arg(long, value_name = "N", value_parser = count::<u32>)]
    errors: Option<u32>,
    /// Stop once the 95% interval is within this share of the estimate
    #[arg(long, value_name = "SHARE", allow_hyphen_values = true)]
    precision: Option<f64>,
}

impl SimulationArgs {
    /// Returns the simulation's settings, and warns of flags that have no effect. `obstacle` says why
    /// nothing can be simulated, if that is so.
    pub fn settings(&self, common: &Common, obstacle: Option<&str>) -> Simulation {
        /// The flags that say when a simulation stops. They have no effect if none runs.
        const STOP_RULES: [&str; 3] = ["trials", "errors", "precision"];
        if self.mc == SimulationKind::Off {
            common.no_effect(&STOP_RULES, "the simulation is off");
        } else if let Some(obstacle) = obstacle {
            common.no_effect(&["mc"], obstacle);
            common.no_effect(&STOP_RULES, obstacle);
        }
        let mut simulation = Simulation::default();
        simulation.kind = self.mc;
        simulation.trials = self.trials;
        simulation.errors = self.errors;
        simulation.precision = self.precision;
        simulation
    }
}

/// The two flags that give the numbers of sensors. The later one overrides the earlier.
#[derive(clap::Args)]
pub struct Sizes {
    /// The numbers of sensors, up to 10000000, such as 1:1:50,100,1000
    #[arg(long, value_name = "LIST", value_parser = parse::sensors, allow_hyphen_values = true, overrides_with = "k_max")]
    k: Option<List<u32>>,
    /// Every number of sensors from 1 to N
    #[arg(long, value_name = "N", value_parser = up_to, allow_hyphen_values = true)]
    k_max: Option<List<u32>>,
}

/// Parses the N of `--k-max`, and returns the numbers from 1 to N.
fn up_to(text: &str) -> Result<Vec<u32>> {
    parse::sensors(&format!("1:1:{}", one_size(text)?))
}

/// Parses a single number of sensors.
pub fn one_size(text: &str) -> Result<u32> {
    let sizes = parse::sensors(text)?;
    require!(sizes.len() == 1, "give one number of sensors here");
    Ok(sizes[0])
}

impl Sizes {
    /// The numbers of sensors in the order given. The list is empty if neither flag was given.
    pub fn given(&self) -> Vec<u32> {
        self.k.clone().or(self.k_max.clone()).unwrap_or_default()
    }
}
