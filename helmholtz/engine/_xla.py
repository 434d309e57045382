"""The one process-wide XLA flag that the fast path needs on JAX 0.10."""

import os

import jax

_EXTRA_OPTIONS = "--xla_backend_extra_options="
_THRESHOLD = "xla_cpu_small_while_loop_byte_threshold"


def allow_whole_loop_kernels() -> None:
    """Let XLA compile a whole solver into one function, which later versions do unasked.

    The flag is read when the backend starts. Without it the answers are the same, but slower.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    if jax.__version_info__ >= (0, 12) or os.environ.get("HELMHOLTZ_XLA_FLAGS") == "0":
        return
    if _THRESHOLD in flags:
        return
    option = f"{_EXTRA_OPTIONS}{_THRESHOLD}=1000000000"
    if _EXTRA_OPTIONS in flags:
        os.environ["XLA_FLAGS"] = flags.replace(_EXTRA_OPTIONS, f"{option},")
    else:
        os.environ["XLA_FLAGS"] = f"{flags} {option}".strip()
