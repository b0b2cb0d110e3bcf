"""The paper's experiment in PyTorch: Gaussian noise at 0 dB, 20 sensors. Prints JSON."""

import argparse
import json
import math
import time
from itertools import pairwise

import torch
from torch import Tensor, nn

import cores
import workloads

K = 20
SAMPLES = 50_000
BATCH = 1_000
EPOCHS = 500
LEARNING_RATE = 1e-4
QUADRATURE_POINTS = 1 << 15
PROBE_EPOCHS = 3
PROBE_REPEATS = 3

ONES = torch.arange(K + 1.0)
ZEROS = K - ONES
LN_PRIOR_TIMES_CHOOSE = torch.tensor([math.log(math.comb(K, ones) / 2) for ones in range(K + 1)])


def mlp(*widths: int) -> nn.Sequential:
    """Builds a ReLU network that ends in logits."""
    modules: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        modules += [nn.Linear(inputs, outputs), nn.ReLU(inplace=True)]
    return nn.Sequential(*modules[:-1])


def adam(network: nn.Module) -> torch.optim.Adam:
    """The fused form takes one kernel per step in place of several per parameter."""
    return torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)


def probability(quantizer: nn.Module, x: Tensor) -> Tensor:
    """Returns G(x) in the shape of x."""
    return quantizer(x.reshape(-1, 1)).sigmoid().view(x.shape)


def joint(gammas: Tensor) -> Tensor:
    """Returns P(hypothesis, count) for gammas [hypothesis, 1]."""
    return (LN_PRIOR_TIMES_CHOOSE + ONES * gammas.log() + ZEROS * (1 - gammas).log()).exp()


def map_error(gammas: Tensor) -> Tensor:
    """Returns Pe, the quantizer's loss."""
    return joint(gammas).min(dim=0).values.sum()


def draw_samples() -> Tensor:
    """Returns observations [hypothesis, sample]."""
    return torch.randn(2, SAMPLES) + torch.tensor([[-1.0], [1.0]])


def train_quantizer(samples: Tensor, epochs: int) -> nn.Module:
    """Minimises the MAP error of each batch."""
    quantizer = mlp(1, 20, 20, 20, 1)
    optimizer = adam(quantizer)
    for _ in range(epochs):
        for batch in samples[:, torch.randperm(SAMPLES)].split(BATCH, dim=1):
            optimizer.zero_grad()
            map_error(probability(quantizer, batch).mean(dim=1, keepdim=True)).backward()
            optimizer.step()
    return quantizer


def train_detector(gammas: Tensor) -> float:
    """Fits the posterior of each count, and returns the final KL divergence."""
    detector = mlp(1, 30, 30, 30, 2)
    optimizer = adam(detector)
    inputs = (ONES / K)[:, None]
    weights = joint(gammas).T.contiguous()
    for _ in range(EPOCHS * SAMPLES // BATCH):
        optimizer.zero_grad()
        # The KL divergence is this plus a constant, which need not be computed at each step.
        cross_entropy = -(weights * detector(inputs).log_softmax(dim=1)).sum()
        cross_entropy.backward()
        optimizer.step()
    # The divergence ends below float32's rounding error.
    weights, logits = weights.double(), detector(inputs).detach().double()
    posterior = weights / weights.sum(dim=1, keepdim=True)
    return float((torch.xlogy(weights, posterior) - weights * logits.log_softmax(dim=1)).sum())


def experiment() -> workloads.Json:
    """Trains both networks, and scores the quantizer by quadrature."""
    torch.manual_seed(0)
    samples = draw_samples()
    quantizer = train_quantizer(samples, EPOCHS).requires_grad_(False)
    # The wall clock, as the caller compares it with the time at which it started this process.
    quantizer_done_at = time.time()
    detector_kl = train_detector(probability(quantizer, samples).mean(dim=1, keepdim=True))

    x, weights = map(torch.from_numpy, workloads.observations(QUADRATURE_POINTS))
    error = map_error(probability(quantizer, x).double() @ weights.double()[:, None])
    return {
        "quantizer_done_at": quantizer_done_at,
        "log10_pe": float(error.log10()),
        "detector_kl": detector_kl,
    }


def fastest_thread_count() -> int:
    """Tries a few epochs on each power of two up to the number of cores."""
    samples = draw_samples()

    def seconds(threads: int) -> float:
        torch.set_num_threads(threads)
        start = time.perf_counter()
        train_quantizer(samples, PROBE_EPOCHS)
        return time.perf_counter() - start

    counts = [1 << power for power in range(cores.COUNT.bit_length())]
    return min(counts * PROBE_REPEATS, key=seconds)


def main() -> None:
    """Runs the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--probe", action="store_true", help="only find the fastest thread count")
    mode.add_argument("--threads", type=int, help="run the experiment on this many threads")
    arguments = parser.parse_args()
    if arguments.probe:
        print(json.dumps({"threads": fastest_thread_count()}))
    else:
        torch.set_num_threads(arguments.threads)
        print(json.dumps(experiment()))


if __name__ == "__main__":
    main()
