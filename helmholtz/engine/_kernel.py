"""The fast path: single-point code, compiled once, run over any number of rows on all cores.

Each point takes only its own iterations and branches. Parameters, inputs and outputs each travel
as one array, because every further argument costs about as much as a cubic flash.
"""

import functools
import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from helmholtz._module import Array, Module, anonymous
from helmholtz.engine._cache import cached_compile
from helmholtz.engine._hoist import hoist

# (parameters, one row of inputs) -> named arrays. It must be hashable, with a repr that identifies
# it: a frozen dataclass with `__call__`. Its attribute `chunk`, if any, replaces `_CHUNK`.
PointFunction = Callable[[Any, Array], dict[str, Array]]
# name -> (first column, end column, shape)
Layout = dict[str, tuple[int, int, tuple[int, ...]]]

_CHUNK = 128


class _Packed(NamedTuple):
    values: Array
    kernels: dict[Any, Any]  # shared by all parameter trees of this structure
    structure: Any
    shapes: tuple[tuple[int, ...], ...]


_KERNELS: dict[Any, dict[Any, Any]] = {}
_COMPILING = threading.RLock()


def run(
    function: PointFunction, parameters: Module, rows: np.ndarray, skip: str | None = None
) -> tuple[np.ndarray, Layout]:
    """The function on each row, as a table of floats and its layout. Nothing may be traced.

    `skip` names the first output that is not wanted; those after it are left out too.
    """
    packed = parameters._memo.get("packed") or _pack(parameters)
    width = rows.shape[1]
    kernel = packed.kernels.get((function, width)) or _compile(function, packed, width)
    executable, layout, chunk, columns = kernel
    columns = layout[skip][0] if skip else columns

    def evaluate(start: int) -> np.ndarray:
        part = rows[start : start + chunk]
        padded = np.empty(chunk * width + 1)
        padded[: part.size] = part.ravel()
        padded[-1] = len(part)
        return np.asarray(executable(packed.values, padded))[: len(part), :columns]

    if len(rows) <= chunk:
        return evaluate(0).copy(), layout
    table = np.empty((len(rows), columns))
    starts = iter(range(0, len(rows), chunk))

    def work() -> None:
        for start in starts:
            table[start : start + chunk] = evaluate(start)

    helpers = [_pool(os.getpid()).submit(work) for _ in range(_cores() - 1)]
    try:
        work()
    finally:
        for _ in starts:  # after Ctrl-C, leave the other threads nothing to start
            pass
    for helper in helpers:
        helper.result()
    return table, layout


def unpack(table: Array, layout: Layout, shape: tuple[int, ...]) -> dict[str, Array]:
    """The named outputs that the table holds, each with the batch shape in front."""
    fields, width = {}, table.shape[1]
    values = table.reshape(*shape, width)
    for name, (start, end, own) in layout.items():
        if end > width:
            break
        if not own:
            fields[name] = values[..., start] if shape else values[start]
        elif len(own) == 1:
            fields[name] = values[..., start:end]
        else:
            fields[name] = values[..., start:end].reshape(shape + own)
    return fields


def _pack(parameters: Module) -> _Packed:
    leaves, structure = jax.tree.flatten(anonymous(parameters))
    shapes = tuple(np.shape(leaf) for leaf in leaves)
    values = np.concatenate([np.zeros(1), *(np.ravel(np.asarray(a, float)) for a in leaves)])
    with jax.ensure_compile_time_eval():
        on_device = jax.device_put(values, jax.devices("cpu")[0])
    packed = _Packed(on_device, _KERNELS.setdefault((structure, shapes), {}), structure, shapes)
    parameters._memo["packed"] = packed
    return packed


def _compile(function: PointFunction, packed: _Packed, width: int) -> Any:
    chunk = getattr(function, "chunk", _CHUNK)
    layout: Layout = {}

    def point(parameters: Any, inputs: Array) -> Array:
        outputs, column = function(parameters, inputs), 0
        for name, value in outputs.items():
            layout[name] = (column, column + jnp.size(value), jnp.shape(value))
            column += jnp.size(value)
        return jnp.concatenate([jnp.ravel(value).astype(float) for value in outputs.values()])

    def batch(values: Array, padded: Array) -> Array:
        leaves, start = [], 1
        for shape in packed.shapes:
            leaves.append(values[start : start + math.prod(shape)].reshape(shape))
            start += math.prod(shape)
        parameters = jax.tree.unflatten(packed.structure, leaves)
        traced = hoist(functools.partial(point, parameters), padded[:width])
        columns = max(end for _, end, _ in layout.values())

        def fill(i: Array, table: Array) -> Array:
            inputs = lax.dynamic_slice(padded, (i * width,), (width,))
            return lax.dynamic_update_index_in_dim(table, traced(inputs), i, 0)

        return lax.fori_loop(0, padded[-1].astype(int), fill, lax.empty((chunk, columns), float))

    def lower() -> tuple[Any, Layout]:
        sharding = jax.sharding.SingleDeviceSharding(jax.devices("cpu")[0])
        sizes = (packed.values.size, chunk * width + 1)
        arguments = [jax.ShapeDtypeStruct((n,), float, sharding=sharding) for n in sizes]
        return jax.jit(batch, keep_unused=True).lower(*arguments), layout

    with _COMPILING:
        if (function, width) not in packed.kernels:
            executable, found = cached_compile(_name(function, packed, width), lower)
            columns = max(end for _, end, _ in found.values())
            packed.kernels[function, width] = (executable, found, chunk, columns)
    return packed.kernels[function, width]


def _name(function: PointFunction, packed: _Packed, width: int) -> str | None:
    """Text that identifies the program; None if a user's code is part of it."""
    parts = [_describe(function), _describe(packed.structure)]
    return None if None in parts else repr((parts, packed.shapes, width))


def _describe(item: Any) -> str | None:
    if isinstance(item, jax.tree_util.PyTreeDef):
        item = (item.node_data(), *item.children())
    if type(item) in (tuple, list):
        parts = [_describe(part) for part in item]
        return None if None in parts else repr(parts)
    if item is None or type(item) in (str, int, bool):
        return repr(item)
    if item in (tuple, list, dict, type(None)):
        return repr(item)
    ours = str(getattr(item, "__module__", "")).startswith("helmholtz.")
    if ours and hasattr(item, "__qualname__"):
        return None if "<" in item.__qualname__ else f"{item.__module__}.{item.__qualname__}"
    return repr(item) if ours and " at 0x" not in repr(item) else None


def _cores() -> int:
    """HELMHOLTZ_THREADS, or all the cores that this process may use."""
    setting = os.environ.get("HELMHOLTZ_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="helmholtz")
