"""Results as lines of text, for the command line to print."""
