"""The `helmholtz` command. Only a command that runs imports NumPy and JAX, so help is instant."""

from helmholtz.cli._main import main

__all__ = ["main"]
