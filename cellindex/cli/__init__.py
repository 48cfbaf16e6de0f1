"""The command-line interface, which parses arguments, calls the library and prints the results.

Each command imports heavy modules only when it runs, so that `--help` is quick.
"""
