"""The bound: the prover that finds it, its certificate, and the independent checker."""
