"""Benchmarks of speed, scale and accuracy. docs/performance.md has the methods and the results.

Each benchmark measures its baseline in the same run.
"""
