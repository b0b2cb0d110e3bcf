//! Integrals of smooth functions that are given as logarithms, and may fall by millions of nats.

use super::log_domain::ln_sum;

/// The rule that integrates each panel: the positive nodes of twelve-point Gauss–Legendre on ±1, each
/// with its weight.
const GAUSS_LEGENDRE: [[f64; 2]; 6] = [
    [0.125_233_408_511_469, 0.249_147_045_813_403],
    [0.367_831_498_998_180, 0.233_492_536_538_355],
    [0.587_317_954_286_617, 0.203_167_426_723_066],
    [0.769_902_674_194_305, 0.160_078_328_543_346],
    [0.904_117_256_370_475, 0.106_939_325_995_319],
    [0.981_560_634_246_719, 0.047_175_336_386_511],
];
/// The integrand is left out where it lies this many nats below its peak.
const NEGLIGIBLE: f64 = 28.0;
/// The most that the integrand may fall over the panel at the peak, in nats.
const PANEL_FALL: f64 = 7.0;
/// The greatest width of the panel at the peak. The variable is a logarithm, whose features are about
/// this wide.
const PANEL_WIDTH: f64 = 1.5;
/// A panel this narrow is accepted however far the integrand falls over it.
const NARROWEST_PANEL: f64 = 1e-13;
/// The search for a peak ends once its bracket is this narrow, however sharp the peak.
const NARROWEST_BRACKET: f64 = 1e-12;
/// (3 − √5) / 2: how far into the wider side of its bracket a golden-section search probes.
const GOLDEN_SECTION: f64 = 0.382;

/// ln ∫ exp(`ln_f`) over `ends`, between which `ln_f` only rises or only falls.
pub fn ln_monotone_integral(ln_f: &impl Fn(f64) -> f64, ends: [f64; 2]) -> f64 {
    let values = ends.map(ln_f);
    let higher = usize::from(values[1] > values[0]);
    let peak = values[higher];
    let end = ends[1 - higher];
    let mut here = ends[higher];
    let mut depth = 0.0;
    let mut width = PANEL_WIDTH;
    let mut sum = 0.0;
    // Panels go downhill from the higher end, each by Gauss–Legendre. One that falls too far is retried
    // narrower.
    while here != end && depth < NEGLIGIBLE {
        let next =
            if (end - here).abs() <= width { end } else { here + width.copysign(end - here) };
        let next_depth = peak - ln_f(next);
        // Deeper panels weigh less, and may be coarser.
        let excess = (next_depth - depth) / (PANEL_FALL + depth);
        if excess > 1.0 && width > NARROWEST_PANEL {
            width = 0.8 * (next - here).abs() / excess.sqrt().min(16.0);
            continue;
        }
        let half = 0.5 * (next - here);
        for [node, weight] in GAUSS_LEGENDRE {
            for x in [here + half * (1.0 - node), here + half * (1.0 + node)] {
                sum += weight * half.abs() * (ln_f(x) - peak).exp();
            }
        }
        here = next;
        depth = next_depth;
        width = (2.0 * width).min(PANEL_WIDTH + 0.3 * depth.max(0.0));
    }
    peak + sum.ln()
}

/// The peaks and troughs of `ln_f` that show on the rising `grid`. It is monotone between them.
pub fn turning_points(ln_f: &impl Fn(f64) -> f64, grid: &[f64]) -> Vec<f64> {
    let points: Vec<_> = grid.iter().map(|&x| FunctionPoint { x, value: ln_f(x) }).collect();
    let mut turns = Vec::new();
    for three in points.windows(3) {
        let [before, here, after] = [three[0], three[1], three[2]];
        if here.value > before.value && here.value >= after.value {
            turns.push(refine_peak(ln_f, [before, here, after]));
        } else if here.value < before.value && here.value <= after.value {
            turns.push(here.x);
        }
    }
    turns
}

/// ln ∫ exp(`ln_f`) over `ends`, for a function whose turning points all show on `grid`.
pub fn ln_integral(ln_f: &impl Fn(f64) -> f64, ends: [f64; 2], grid: &[f64]) -> f64 {
    let breaks = [&ends[..1], &turning_points(ln_f, grid), &ends[1..]].concat();
    ln_sum(breaks.windows(2).map(|pair| ln_monotone_integral(ln_f, [pair[0], pair[1]])))
}

/// A point, and the function's value there.
#[derive(Clone, Copy)]
struct FunctionPoint {
    x: f64,
    value: f64,
}

/// Closes in on a bracketed peak by golden-section search, until both sides are within a nat of it.
fn refine_peak(
    ln_f: &impl Fn(f64) -> f64,
    [mut left, mut best, mut right]: [FunctionPoint; 3],
) -> f64 {
    while best.value - left.value.min(right.value) > 1.0 && right.x - left.x > NARROWEST_BRACKET {
        let wider = if right.x - best.x > best.x - left.x { right } else { left };
        let x = best.x + GOLDEN_SECTION * (wider.x - best.x);
        let mut lower = FunctionPoint { x, value: ln_f(x) };
        if lower.value > best.value {
            std::mem::swap(&mut lower, &mut best);
        }
        if lower.x < best.x { left = lower } else { right = lower }
    }
    best.x
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::log_domain::ln_add;
    use crate::math::special::ln_normal_density;
    use crate::testing::assert_close;

    #[test]
    fn densities_integrate_to_their_weight_however_narrow_or_deep() {
        let grid = Vec::from_iter((-20..=20).map(|step| 0.5 * f64::from(step)));
        for width in [1e-6, 1e-2, 3.0] {
            let normal = |x: f64| ln_normal_density((x - 1.23) / width) - width.ln() - 5e4;
            assert_close(ln_integral(&normal, [-99.0, 99.0], &grid), -5e4, 1e-9);
        }
        let two_peaks =
            |x: f64| ln_add(ln_normal_density(x + 6.0), ln_normal_density(2.0 * x - 9.0));
        assert_close(ln_integral(&two_peaks, [-99.0, 99.0], &grid), 1.5f64.ln(), 1e-9);
        // Γ(1/2), with a long tail on one side and a cliff on the other.
        let gamma = |x: f64| 0.5 * x - x.exp();
        assert_close(ln_integral(&gamma, [-99.0, 99.0], &grid), 0.572_364_942_924_700, 1e-9);
    }
}
