"""Compiled code on disk. Whatever goes wrong here costs time and nothing else."""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jaxlib import xla_client

_SIZE_LIMIT = 1 << 30  # bytes; the least recently used entries go first
_DIGEST_SIZE = 32
_COMPILER_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 2,  # as fast as 3, and compiles sooner
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",  # a library call would split the kernel
    "xla_disable_hlo_passes": "small-while-loop-hoisting",  # it would join what `fused` has cut
}


@functools.cache
def device() -> Any:
    """A CPU device of the library's own, which runs code in the calling thread.

    JAX's default device hands each call to another thread, which costs more than a cubic flash,
    and cannot be used from a callback.
    """
    client: Any = xla_client.make_cpu_client(asynchronous=False, num_devices=1)
    return client.local_devices()[0]


def directory() -> Path | None:
    """The cache folder: HELMHOLTZ_CACHE (0 turns it off), or the user's own cache folder."""
    setting = os.environ.get("HELMHOLTZ_CACHE", "")
    if setting.lower() in ("0", "off", "false", "no"):
        return None
    if setting:
        return Path(setting)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    try:
        home = "Library/Caches" if sys.platform == "darwin" else ".cache"
        return (Path(base) if base else Path.home() / home) / "helmholtz"
    except RuntimeError:
        return None


def cached_compile(name: str | None, lower: Callable[[], tuple[Any, Any]]) -> tuple[Any, Any]:
    """The executable of `lower() -> (lowered, notes)`, and the notes.

    Executables are stored under their program text. A `name` that pins down the program, given
    this library's source, points there as well, which saves the tracing too.
    """
    pointer_key = None if name is None else _key(_SOURCE, name)
    if pointer := _read(pointer_key):
        program_key, notes = pointer
        if executable := _load(program_key):
            return executable, notes
    lowered, notes = lower()
    program_key = _key(lowered.as_text())
    executable = _load(program_key)
    if executable is None:
        executable = lowered.compile(_COMPILER_OPTIONS)
        _write(program_key, lambda: serialize_executable.serialize(executable))
    _write(pointer_key, lambda: (program_key, notes))
    return executable, notes


def _key(*parts: str) -> str:
    return hashlib.sha256("\0".join([_platform(), *parts]).encode()).hexdigest()


@functools.cache
def _platform() -> str:
    """All that machine code depends on; a home folder may be shared by unlike machines."""
    features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    versions = (sys.version, jax.__version__, jaxlib.__version__, np.__version__)
    options = (os.environ.get("XLA_FLAGS"), _COMPILER_OPTIONS)
    return repr((versions, platform.machine(), features, options))


def _source_digest() -> str:
    digest = hashlib.sha256()
    for folder, subfolders, files in os.walk(Path(__file__).parents[1], followlinks=True):
        subfolders.sort()
        for name in sorted(files):
            if name.endswith((".py", ".json", ".csv")):
                digest.update(Path(folder, name).read_bytes())
    return digest.hexdigest()


# Taken on import, so that it describes the code in memory even if the files change later.
_SOURCE = _source_digest()


def _load(key: str) -> Any:
    with contextlib.suppress(Exception):
        if stored := _read(key):
            code, inputs, outputs = stored
            return serialize_executable.deserialize_and_load(
                code, inputs, outputs, backend=device().client, execution_devices=[device()]
            )
    return None


def _read(key: str | None) -> Any:
    folder = directory()
    if folder is None or key is None:
        return None
    with contextlib.suppress(Exception):
        path = folder / f"{key}.kernel"
        content = path.read_bytes()
        checksum, payload = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
        if hashlib.sha256(key.encode() + payload).digest() == checksum:
            with contextlib.suppress(OSError):
                os.utime(path)
            return pickle.loads(zlib.decompress(payload))
    return None


def _write(key: str | None, content: Callable[[], Any]) -> None:
    folder = directory()
    if folder is None or key is None:
        return
    with contextlib.suppress(Exception):
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        payload = zlib.compress(pickle.dumps(content()), 1)
        handle, temporary = tempfile.mkstemp(dir=folder, suffix=".kernel")
        with os.fdopen(handle, "wb") as file:
            file.write(hashlib.sha256(key.encode() + payload).digest() + payload)
        os.replace(temporary, folder / f"{key}.kernel")
        _trim(folder)


def _trim(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob("*.kernel")]
    total = 0
    for stat, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += stat.st_size
        if total > _SIZE_LIMIT:
            path.unlink()
