"""One module a command: config in, run directory out."""
