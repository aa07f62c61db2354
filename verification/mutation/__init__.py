"""Faults that nobody chose: a seeded sample of small edits to scp, each tried against the tests."""
