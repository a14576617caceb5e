"""Runs the Great Expectations suites of `data_contracts`."""
