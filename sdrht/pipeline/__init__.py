"""The params, the stamps, the runner and the work of each stage."""
