"""The JAX peer.

Each core is a JAX device that loops over its own cache-sized chunks inside one compiled program,
since a 20-wide layer is too little work for XLA's thread pool.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import cores
import fusion
import sensors
import workloads
from timing import Variant
from workloads import Array, Json, Layers

jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", cores.COUNT)

CHUNKS = (256, 1024, 4096, 16384)
PAIR_BLOCKS = (5, 10, 25)
MESH = Mesh(jax.devices(), ("cores",))
BY_CORE = PartitionSpec("cores")

Run = Callable[[], Json]


def _logits(layers: Layers, x: Array) -> Array:
    # Laid out [unit, observation], which XLA runs about twice as fast as the transpose.
    activations = x[None]
    for weights, biases in layers[:-1]:
        activations = jax.nn.relu(weights @ activations + biases)
    weights, biases = layers[-1]
    return (weights @ activations + biases)[0]


def _probability(layers: Layers, x: Array) -> Array:
    return jax.nn.sigmoid(_logits(layers, x))


def _deal(chunks: Array) -> Array:
    """Deals the first axis out to the cores, padding it with zeros to equal shares."""
    padding = np.zeros((-len(chunks) % cores.COUNT, *chunks.shape[1:]), chunks.dtype)
    return jax.device_put(np.concatenate([chunks, padding]), NamedSharding(MESH, BY_CORE))


def _each_chunk(kernel: Callable[..., Array], spec: Json) -> Callable[..., Array]:
    """Compiles `kernel(layers, *chunk)` into a function from dealt arrays to stacked results."""

    def share(layers: Layers, chunks: tuple[Array, ...]) -> Array:
        return jax.lax.map(lambda chunk: kernel(layers, *chunk), chunks)

    # With `check_vma`, the cores would exchange gradients after every chunk.
    sharded = jax.shard_map(
        share, mesh=MESH, in_specs=(PartitionSpec(), BY_CORE), out_specs=BY_CORE, check_vma=False
    )
    compiled = jax.jit(sharded)
    layers = jax.device_put(workloads.layers(spec), NamedSharding(MESH, PartitionSpec()))
    return lambda *chunks: np.asarray(compiled(layers, chunks))


def _gradient(spec: Json, chunk: int) -> Run:
    def gamma(layers: Layers, x: Array, weights: Array) -> Array:
        return _probability(layers, x) @ weights

    def kernel(layers: Layers, x: Array, weights: Array) -> Array:
        sums = jax.value_and_grad(gamma)(layers, x, weights)
        return jnp.concatenate([leaf.ravel() for leaf in jax.tree.leaves(sums)])

    run = _each_chunk(kernel, spec)
    x, weights = workloads.observations(spec["per_hypothesis"])
    rows = [_deal(row.reshape(-1, chunk)) for row in x]
    weights = _deal(weights.reshape(-1, chunk))
    return lambda: fusion.loss_answer(
        np.array([run(row, weights).sum(axis=0) for row in rows], float), spec["k"]
    )


def _forward(spec: Json, chunk: int) -> Run:
    run = _each_chunk(lambda layers, x: _logits(layers, x).sum(), spec)
    x, _ = workloads.observations(spec["per_hypothesis"])
    chunks = _deal(x.reshape(-1, chunk))
    return lambda: {"mean_logit": run(chunks)[: x.size // chunk].sum(dtype=float) / x.size}


def _binomial(spec: Json, chunk: int) -> Run:
    jax.config.update("jax_enable_x64", True)
    blocks = fusion.blocks(spec, chunk)

    # One device is enough: XLA's thread pool runs the independent blocks side by side.
    def every_block(gammas: Array, table: Array) -> Array:
        return [fusion.ln_errors(jnp, gammas[:, pairs], table, terms) for pairs, terms in blocks]

    run = jax.jit(every_block)

    gammas = jnp.asarray(fusion.pairs(spec))
    table = jnp.asarray(fusion.ln_factorials(spec["k_max"]))
    return lambda: {"ln_pe": np.concatenate(run(gammas, table))}


def _montecarlo(spec: Json, chunk: int) -> Run:
    trials = max(1, chunk // spec["k"])
    shape = (spec["k"], trials)

    def kernel(layers: Layers, key: Array) -> Array:
        noise_key, dither_key, coin_key = jax.random.split(key, 3)
        return sensors.count_errors(
            spec,
            partial(_probability, layers),
            jax.random.normal(noise_key, shape),
            jax.random.uniform(dither_key, shape),
            jax.random.uniform(coin_key, (trials,)),
        )

    run = _each_chunk(kernel, spec)
    rounds = math.ceil(spec["trials"] / trials / cores.COUNT) * cores.COUNT
    keys = _deal(np.asarray(jax.random.split(jax.random.PRNGKey(0), rounds)))
    return lambda: {"errors": run(keys).sum(), "trials": rounds * trials}


def variants(task: str, spec: Json) -> Iterator[Variant]:
    """Yields the ways to run a task."""
    builders = {
        "gradient": _gradient,
        "forward": _forward,
        "binomial": _binomial,
        "montecarlo": _montecarlo,
    }
    for chunk in PAIR_BLOCKS if task == "binomial" else CHUNKS:
        yield f"chunks of {chunk}", builders[task](spec, chunk)
