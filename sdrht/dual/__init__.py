"""A detector trained on bounds of its own score, and so provably robust: `DualSDRHT`."""
