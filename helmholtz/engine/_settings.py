"""The two process-wide JAX settings that the library needs, made without importing JAX."""

import os
import sys
from importlib.metadata import version

_EXTRA_OPTIONS = "--xla_backend_extra_options="
_THRESHOLD = "xla_cpu_small_while_loop_byte_threshold"


def configure_jax() -> None:
    """Turn on 64-bit floats and whole-loop kernels."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"
    if os.environ.get("HELMHOLTZ_XLA_FLAGS") != "0":
        _allow_whole_loop_kernels()


def _allow_whole_loop_kernels() -> None:
    """Let XLA compile a whole solver into one function, which JAX 0.12 does unasked.

    The flag is read when the backend starts. Without it the answers are the same, but slower.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    release = tuple(int(part) for part in version("jaxlib").split(".")[:2])
    if release >= (0, 12) or _THRESHOLD in flags:
        return
    option = f"{_EXTRA_OPTIONS}{_THRESHOLD}=1000000000"
    if _EXTRA_OPTIONS in flags:
        os.environ["XLA_FLAGS"] = flags.replace(_EXTRA_OPTIONS, f"{option},")
    else:
        os.environ["XLA_FLAGS"] = f"{flags} {option}".strip()
