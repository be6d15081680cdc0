"""Trades from the files that people have, and results to files."""
