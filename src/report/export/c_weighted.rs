//! The C header of a design whose centre adds weights.

use super::Exporter;
use super::c::{MISSING_FEATURE, array, float, gray_code};
use crate::design::{DesignedKind, WeightedDesign};
use crate::math::weighted::symbols::bits;

const HEADER: &str = include_str!("c/weighted.h");
const KIND: &str = include_str!("c/kind.h");

impl Exporter<'_> {
    pub(super) fn weighted_header(&self, design: &WeightedDesign) -> String {
        let mut quantizers = Vec::new();
        let mut additions = String::new();
        for (number, kind) in (1..).zip(&design.kinds) {
            // With several kinds, each one's names carry its number.
            let own = if design.kinds.len() > 1 { format!("kind{number}_") } else { String::new() };
            let rename = |code: &str| {
                code.replace("ddq_", &format!("ddq_{own}"))
                    .replace("DDQ_", &format!("DDQ_{}", own.to_uppercase()))
                    // All kinds share these three.
                    .replace(&format!("ddq_{own}is_missing"), "ddq_is_missing")
                    .replace(&format!("DDQ_{}READ", own.to_uppercase()), "DDQ_READ")
                    .replace(&format!("DDQ_{}FLASH", own.to_uppercase()), "DDQ_FLASH")
            };
            quantizers.push(rename(&self.kind_code(kind)));
            additions += &rename(
                "    for (left = DDQ_COUNT; left > 0; left--)\n        sum += ddq_weight(*symbols++);\n",
            );
        }
        let is_long = design.rule().greatest_sum() >= u32::MAX.into();
        HEADER
            .replace("$kinds", &design.kinds.len().to_string())
            .replace("$long", if is_long { "ll" } else { "l" })
            .replace("$sum", if is_long { "uint64_t" } else { "uint32_t" })
            .replace("$gray", &gray_code(false))
            .replace("$additions", &additions)
            .replace("$quantizers", &quantizers.join("\n"))
    }

    fn kind_code(&self, kind: &DesignedKind) -> String {
        let is_scalar = kind.features.len() == 1;
        let tests = kind.cuts.iter().map(|&cut| match is_scalar {
            true => format!("({})", self.comparisons(&kind.encoder, cut, " || ")),
            false => format!("(logit > {})", float(cut)),
        });
        KIND.replace("$count", &kind.count.to_string())
            .replace("$quietest", &kind.quietest_symbol().to_string())
            .replace("$missing", MISSING_FEATURE)
            .replace("$levels", &kind.levels().to_string())
            .replace("$bits", &bits(kind.levels()).to_string())
            .replace("$features", &kind.features.len().to_string())
            .replace("$logit", if is_scalar { "" } else { "    float logit = ddq_logit(x);\n" })
            .replace("$tests", &Vec::from_iter(tests).join("\n        + "))
            .replace(
                "$weights",
                &array(
                    "uint32_t",
                    "symbol_weights",
                    kind.weights.iter().map(|weight| format!("{weight}ul")),
                ),
            )
            .replace(
                "$network",
                &if is_scalar { String::new() } else { self.network(&kind.encoder, false) },
            )
    }
}
