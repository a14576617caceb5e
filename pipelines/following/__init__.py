"""The quota over time: what changed since the last run, its calendar dates, and adherence to it."""
