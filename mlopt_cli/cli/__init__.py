"""The command line: parses, calls one experiment, prints."""
