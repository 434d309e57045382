"""Private machinery that compiles, caches and batches single-point code. No thermodynamics."""
