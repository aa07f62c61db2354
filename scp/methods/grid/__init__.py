"""Questions on a grid, and the proof that no point of it is better."""
