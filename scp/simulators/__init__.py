"""External programs as oracles. Each way of talking to one is a file that implements `Protocol`."""
