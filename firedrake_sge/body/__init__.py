"""One supported body, solved against any number of loads."""
