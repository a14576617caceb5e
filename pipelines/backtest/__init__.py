"""Tests the models on a site's own history, each time knowing only what was known then."""
