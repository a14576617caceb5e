"""Runs the Great Expectations suites of `data_contracts`, and a site's own, after each stage."""
