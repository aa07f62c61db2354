"""For each slip in the thesis: a counterexample to the printed form, and the form that holds."""
