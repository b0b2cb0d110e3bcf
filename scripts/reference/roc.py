"""One sensor's ROC under each model of docs/commands.md.

A cut through the likelihood ratio is named by its position, from 0 (nearly every reading is above
it) to 1 (nearly none is). How positions are spread between those ends is each model's own choice.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, special, stats

Array = NDArray[np.float64]

# The cuts of a shifted model reach this many standard deviations beyond each mean.
NOISE_REACH = 10
# The cuts of an energy reach from this lower tail of H0 to at least this upper tail.
ENERGY_LOWER_TAIL = 1e-12
ENERGY_UPPER_TAIL = 1e-20
# Impulsive noise is this mixture of Gaussians, whose deviations are in these proportions.
IMPULSIVE_SHARES = np.array([0.9, 0.1])
IMPULSIVE_DEVIATIONS = np.array([1.0, 10.0])
# Where the likelihood ratio is not monotone, the readings are divided into this many cells.
CELLS = 400_000
CELLS_PER_TABLE_SEGMENT = 4_000
# Cauchy cells reach this many scales from zero, and one more cell holds each tail beyond.
CAUCHY_REACH = 1e4
# Cuts through cells reach this logit of the two hypotheses' mean mass, either way.
CELL_LOGIT_REACH = 30
# Fading is averaged by the trapezoid rule in ln(gain), with this step, between these tails.
GAIN_STEP = 0.04
GAIN_TAIL = 1e-13
# That average is computed at this many cuts, and splined between them.
FADING_KNOTS = 400


@dataclass(frozen=True)
class Tails:
    """The probabilities below and above some cuts, indexed by hypothesis and then by cut.

    Both are kept, since one loses its digits where the other is close to 1.
    """

    below: Array
    above: Array

    def masses(self) -> Array:
        """The probabilities of the intervals that rising cuts make, the two outer ones included."""
        zero, one = np.zeros((2, 1)), np.ones((2, 1))
        below = np.concatenate([zero, self.below, one], axis=1)
        above = np.concatenate([one, self.above, zero], axis=1)
        masses = np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(above))
        return np.maximum(masses, 0)


# Gives the tails of the cuts at some positions.
Roc = Callable[[Array], Tails]
# The distribution function of a noise that is symmetric about zero.
NoiseCdf = Callable[[Array], Array]


@cache
def model_roc(model: str, snr_db: float, fading: str = "") -> Roc:
    """The ROC of a model and a fading, named as `--model` and `--fading` name them."""
    snr = 10 ** (snr_db / 10)
    sigma = snr**-0.5
    match model.split(":"), fading:
        case ["gaussian"], "":
            return monotone_shift_roc(lambda x: special.ndtr(x / sigma), sigma)
        case ["laplace"], "":
            return monotone_shift_roc(lambda x: laplace_cdf(x * np.sqrt(2) / sigma), sigma)
        case ["cauchy"], "":
            return sorted_shift_roc(stats.cauchy(scale=sigma).cdf, CAUCHY_REACH * sigma)
        case ["impulsive"], "":
            scale = sigma / np.sqrt(IMPULSIVE_SHARES @ IMPULSIVE_DEVIATIONS**2)
            deviations = scale * IMPULSIVE_DEVIATIONS
            return sorted_shift_roc(
                lambda x: special.ndtr(x[..., None] / deviations) @ IMPULSIVE_SHARES,
                NOISE_REACH * deviations.max(),
            )
        case ["variance"], _:
            # Half the square of the reading is the energy of half a complex sample.
            return energy_roc(0.5, snr, fading, tone=False)
        case [("energy" | "tone") as signal, samples], _:
            return energy_roc(int(samples), snr, fading, tone=signal == "tone")
    raise ValueError(f"unknown model {model!r} with fading {fading!r}")


@cache
def table_roc(path: Path) -> Roc:
    """The ROC of a table of two densities, each linear between its points."""
    x, *densities = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    # Cells crowd at the points, where a density may vanish and the ratio then changes fastest.
    shares = np.sin(np.linspace(0, np.pi / 2, CELLS_PER_TABLE_SEGMENT, endpoint=False)) ** 2
    edges = np.append(x[:-1, None] + np.diff(x)[:, None] * shares, x[-1])
    middles = (edges[:-1] + edges[1:]) / 2
    masses = np.array([np.interp(middles, x, density) * np.diff(edges) for density in densities])
    return sorted_cells_roc(masses / masses.sum(axis=1, keepdims=True))


def laplace_cdf(x: Array) -> Array:
    """The distribution function of Laplace noise of scale 1."""
    tail = np.exp(-np.abs(x)) / 2
    return np.where(x < 0, tail, 1 - tail)


def shift_tails(noise: NoiseCdf, readings: Array) -> Tails:
    """The tails at some readings of -1 plus noise under H0, and +1 plus noise under H1."""
    offsets = np.array([readings + 1, readings - 1])
    return Tails(noise(offsets), noise(-offsets))


def monotone_shift_roc(noise: NoiseCdf, sigma: float) -> Roc:
    """The ROC of a shift whose likelihood ratio never falls, so that a cut is one reading."""
    reach = 1 + NOISE_REACH * sigma
    return lambda positions: shift_tails(noise, reach * (2 * positions - 1))


def sorted_shift_roc(noise: NoiseCdf, reach: float) -> Roc:
    """The ROC of a shift in any noise, from cells that end `reach` beyond each mean."""
    edges = np.sinh(np.linspace(-1, 1, CELLS) * np.arcsinh(1 + reach))
    return sorted_cells_roc(shift_tails(noise, edges).masses())


def sorted_cells_roc(masses: Array) -> Roc:
    """The ROC of cells in likelihood-ratio order. A cut may divide a cell in any proportion."""
    masses = masses[:, masses.sum(axis=0) > 0]
    with np.errstate(divide="ignore"):
        masses = masses[:, np.argsort(np.log(masses[1]) - np.log(masses[0]))]

    def accumulate(ordered: Array) -> Callable[[Array], Array]:
        """Maps the mean mass of the first cells to their mass under each hypothesis."""
        sums = np.ascontiguousarray(np.pad(ordered, ((0, 0), (1, 0))).cumsum(axis=1))
        means = sums.mean(axis=0)
        return lambda mean: np.array([np.interp(mean, means, own) for own in sums])

    below, above = accumulate(masses), accumulate(masses[:, ::-1])

    def roc(positions: Array) -> Tails:
        logits = CELL_LOGIT_REACH * (2 * positions - 1)
        return Tails(below(special.expit(logits)), above(special.expit(-logits)))

    return roc


def energy_roc(samples: float, snr: float, fading: str, *, tone: bool) -> Roc:
    """The ROC of the energy of complex samples, whose signal is a tone or else Gaussian.

    The likelihood ratio rises with the energy at every gain, and so under any fading.
    """
    lowest = special.gammaincinv(samples, ENERGY_LOWER_TAIL)
    highest = max(special.gammainccinv(samples, ENERGY_UPPER_TAIL), 2 * samples * (1 + snr))

    def energies(positions: Array) -> Array:
        return np.asarray(lowest * (highest / lowest) ** positions)

    def signal_tails(energy: Array, power: Array | float) -> tuple[Array, Array]:
        """The probabilities below and above an energy under H1, at a received SNR of `power`."""
        if tone:
            arguments = 2 * energy, 2 * samples, 2 * samples * power
            return stats.ncx2.cdf(*arguments), stats.ncx2.sf(*arguments)
        scaled = energy / (1 + power)
        return special.gammainc(samples, scaled), special.gammaincc(samples, scaled)

    if fading:
        gains, weights = gain_quadrature(fading)
        knots = np.linspace(0, 1, FADING_KNOTS)
        below, above = signal_tails(energies(knots)[:, None], snr * gains)
        logit_above = interpolate.CubicSpline(knots, np.log((above @ weights) / (below @ weights)))

    def roc(positions: Array) -> Tails:
        energy = energies(positions)
        if fading:
            logits = logit_above(positions)
            below1, above1 = special.expit(-logits), special.expit(logits)
        else:
            below1, above1 = signal_tails(energy, snr)
        return Tails(
            np.array([special.gammainc(samples, energy), below1]),
            np.array([special.gammaincc(samples, energy), above1]),
        )

    return roc


def gain_quadrature(fading: str) -> tuple[Array, Array]:
    """The power gains and weights that average over a fading."""
    match fading.split(":"):
        case ["rayleigh"]:
            law = stats.expon()
        case ["nakagami", shape]:
            law = stats.gamma(float(shape), scale=1 / float(shape))
        case ["rician", direct]:
            law = stats.ncx2(2, 2 * float(direct), scale=0.5 / (1 + float(direct)))
        case ["lognormal", decibels]:
            law = stats.lognorm(float(decibels) * np.log(10) / 10)
        case _:
            raise ValueError(f"unknown fading {fading!r}")
    gains = np.exp(np.arange(np.log(law.ppf(GAIN_TAIL)), np.log(law.isf(GAIN_TAIL)), GAIN_STEP))
    return gains, GAIN_STEP * gains * law.pdf(gains)
