"""The cones and the step, built from the thesis's definitions. Nothing here imports scp."""
