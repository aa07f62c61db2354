"""Text from outside, as the command line and the simulators both read it: encodings, numbers and JSON."""
