"""Prefect flows, the schedule that serves them, and the status of the last run."""
