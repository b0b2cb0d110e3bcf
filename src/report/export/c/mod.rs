//! A system as one C99 header that allocates nothing and calls no library. Each family of designs has an
//! interface of its own, and so a template. In the templates, `ddq_` and `DDQ_` become the user's prefix,
//! and `$name` a part that is built here.

mod literals;
mod sensor;

use super::Exporter;
use crate::design::{Family, Fusion};
use crate::error::{Result, require};
use crate::math::weighted::symbols::bits;
use crate::storage::PROGRAM;
use literals::{array, fill, string_literal};

/// The C template of the whole header for a design of the count family.
const COUNT: &str = include_str!("templates/count.h");
/// The C template of the whole header for a design of the weighted family.
const WEIGHTED: &str = include_str!("templates/weighted.h");
/// The C template of the whole header for an array.
const ARRAY: &str = include_str!("templates/array.h");
/// The C template of `ddq_quantize` in a count design whose sensors compare the logit with a cut.
const BIT: &str = include_str!("templates/bit.h");
/// The C template for one kind of sensor in a weighted design.
const KIND: &str = include_str!("templates/kind.h");
/// The C macros that keep tables in an AVR's flash. A header gets them only if it uses them.
const FLASH: &str = include_str!("templates/flash.h");
/// The C check that stops compilation unless a double has 64 bits. A header gets it if its readings are
/// doubles.
const DOUBLE: &str = include_str!("templates/double.h");
/// The C template of `ddq_is_missing`, which tests one value for NaN or infinity. Every header has it.
const MISSING: &str = include_str!("templates/missing.h");
/// The C template of `ddq_lacks_feature`, with which a count or weighted design's quantizer tests
/// whether any feature of a reading is missing.
const MISSING_FEATURE: &str = include_str!("templates/missing_feature.h");
/// The C template of `ddq_encode` and `ddq_decode`, which turn a symbol into its Gray code and back.
const GRAY: &str = include_str!("templates/gray.h");

impl Exporter<'_> {
    pub fn c_header(&self, prefix: &str) -> Result<String> {
        let stem = prefix.strip_suffix('_').unwrap_or(prefix);
        require!(
            stem.starts_with(|c: char| c.is_ascii_alphabetic())
                && stem.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
            "the prefix {prefix:?} is no C name; use a letter, then letters, digits or underscores"
        );
        let template = match self.system.family {
            Family::Count { .. } => self.count_header(),
            Family::Weighted { .. } => self.weighted_header(),
            Family::Array { fusion } => self.array_header(fusion),
        };
        let flash = if template.contains("DDQ_FLASH") { FLASH } else { "" };
        let (reading, check, word_type, exponent) = match self.double {
            true => ("double", DOUBLE, "uint64_t", "0x7ff0000000000000ull"),
            false => ("float", "", "uint32_t", "0x7f800000ul"),
        };
        let parts: [(_, &dyn ToString); _] = [
            ("$includes", &["#include <stdint.h>\n", flash, check, MISSING].concat()),
            ("$word_type", &word_type),
            ("$exponent", &exponent),
            ("$gray", &self.gray_code()),
            ("$program", &PROGRAM),
            ("$reading", &reading),
            ("$sensors", &self.system.sensors()),
            ("$threshold", &self.system.centre.threshold),
        ];
        let header = with_prefix(&fill(&template, &parts), &format!("{stem}_"));
        // The columns' names go in last, so that nothing in them is taken for a placeholder.
        let lists = self.system.inputs().into_iter().map(|names| {
            Vec::from_iter(names.iter().map(|name| string_literal(name))).join(", \\\n    ")
        });
        let parts = header.split("$names").zip(lists.chain([String::new()]));
        Ok(parts.map(|(code, list)| code.to_string() + &list).collect())
    }

    /// `ddq_encode` and `ddq_decode`. Where a sensor can be silent, both pass that on.
    fn gray_code(&self) -> String {
        let [symbol, word] = ["symbol", "word"].map(|name| match self.has_silence() {
            true => format!("    if ({name} == DDQ_SILENT)\n        return DDQ_SILENT;\n"),
            false => String::new(),
        });
        fill(GRAY, &[("$silent_symbol", &symbol), ("$silent_word", &word)])
    }

    /// Whether the header defines `DDQ_SILENT`.
    fn has_silence(&self) -> bool {
        (0..self.system.groups.len()).any(|group| self.system.does_without(group))
    }

    fn count_header(&self) -> String {
        let group = &self.system.groups[0];
        let (kind, bit) = match self.cut_tests(group, "ddq_logit(x)", "\n        || ").first() {
            Some(test) => ("tuned", BIT.replace("$test", test)),
            None => ("learned", String::new()),
        };
        let quantizer = [MISSING_FEATURE, &self.definitions(group), &bit].concat();
        let features = group.features.len();
        fill(COUNT, &[("$quantizer", &quantizer), ("$kind", &kind), ("$features", &features)])
    }

    fn weighted_header(&self) -> String {
        /// The C loop that adds the weights of one kind's received symbols to the centre's sum. The
        /// header has a copy for each kind.
        const ADD_KIND: &str = "    for (left = DDQ_COUNT; left > 0; left--)\n        sum += ddq_weight(*symbols++);\n";
        /// The C definition that a header gets if its centre expects losses.
        const SILENT: &str = "/* The symbol to give the centre for a word that did not arrive. */\n#define DDQ_SILENT 255\n";
        let kinds = self.system.groups.len();
        let quantizers = (0..kinds).map(|index| self.numbered(index, &self.kind_code(index)));
        let greatest = self.system.deployment().map_or(0, |deployed| deployed.rule.greatest_sum());
        let is_long = greatest >= u32::MAX.into();
        let parts: [(_, &dyn ToString); _] = [
            ("$kinds", &kinds),
            ("$silent\n", &[if self.has_silence() { SILENT } else { "" }, "\n"].concat()),
            ("$long", &if is_long { "ll" } else { "l" }),
            ("$sum", &if is_long { "uint64_t" } else { "uint32_t" }),
            (
                "$additions",
                &String::from_iter((0..kinds).map(|kind| self.numbered(kind, ADD_KIND))),
            ),
            ("$quantizers", &Vec::from_iter(quantizers).join("\n")),
        ];
        fill(WEIGHTED, &parts)
    }

    /// The `code` of the kind at `index`. With several kinds, its names carry the kind's number, apart
    /// from the few that all kinds share.
    fn numbered(&self, index: usize, code: &str) -> String {
        if self.system.groups.len() == 1 {
            return code.into();
        }
        let prefix = format!("ddq_kind{}_", index + 1);
        let shared = ["ddq_is_missing", "DDQ_READ", "DDQ_FLASH", "DDQ_SILENT"].into_iter();
        shared.fold(with_prefix(code, &prefix), |code, name| {
            code.replace(&with_prefix(name, &prefix), name)
        })
    }

    fn kind_code(&self, index: usize) -> String {
        let group = &self.system.groups[index];
        let table = &self.system.centre.tables[index];
        let (words, silence) = table.split_at(1 << bits(group.levels));
        let weights = words.iter().map(|weight| format!("{weight}ul"));
        let quietest = group.quantizer.symbol(self.system.quietest_logit(index));
        let (if_missing, missing_symbol) = match silence {
            [] => ("the symbol that does the least to raise an alarm", quietest.to_string()),
            _ => ("DDQ_SILENT, and the sensor need send nothing", "DDQ_SILENT".into()),
        };
        // Beside kinds whose words get lost, the silence of another kind adds nothing.
        let silence = match self.has_silence() {
            true => format!(
                "    if (symbol == DDQ_SILENT)\n        return {}ul;\n",
                silence.first().unwrap_or(&0)
            ),
            false => String::new(),
        };
        let logit =
            if group.features.len() == 1 { "" } else { "    float logit = ddq_logit(x);\n" };
        let parts: [(_, &dyn ToString); _] = [
            ("$count", &group.count),
            ("$if_missing", &if_missing),
            ("$quietest", &missing_symbol),
            ("$silence", &silence),
            ("$missing", &MISSING_FEATURE),
            ("$levels", &group.levels),
            ("$bits", &bits(group.levels)),
            ("$features", &group.features.len()),
            ("$logit", &logit),
            (
                "$tests",
                &format!("({})", self.cut_tests(group, "logit", " || ").join(")\n        + (")),
            ),
            ("$weights", &array("uint32_t", "symbol_weights", weights)),
            ("$network", &self.definitions(group)),
        ];
        fill(KIND, &parts)
    }

    fn array_header(&self, fusion: Fusion) -> String {
        let (groups, centre) = (&self.system.groups, &self.system.centre);
        let cases = groups.iter().enumerate().map(|(index, group)| {
            format!("    case {index}: return {};\n", self.edge_tests(&group.quantizer))
        });
        let weights = centre.tables.iter().flatten().map(i32::to_string);
        let parts: [(_, &dyn ToString); _] = [
            ("$fusion", &fusion),
            ("$levels", &groups[0].levels),
            ("$bits", &bits(groups[0].levels)),
            ("$units", &centre.biases.len()),
            ("$cases", &String::from_iter(cases)),
            ("$weights", &array("int16_t", "weights", weights)),
            (
                "$biases",
                &Vec::from_iter(centre.biases.iter().map(|bias| format!("{bias}l"))).join(", "),
            ),
        ];
        fill(ARRAY, &parts)
    }
}

/// The `code` with `prefix` in place of `ddq_`, and its upper case in place of `DDQ_`.
fn with_prefix(code: &str, prefix: &str) -> String {
    // Splitting first keeps a prefix that itself holds `DDQ_` from being replaced again.
    let parts = code.split("DDQ_").map(|part| part.replace("ddq_", prefix));
    Vec::from_iter(parts).join(&prefix.to_uppercase())
}
