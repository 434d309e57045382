"""Private: what people type or save, and the files that we write. Nothing here imports JAX."""
