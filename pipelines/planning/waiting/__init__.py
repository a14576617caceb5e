"""Waiting lists: the volume that clears each by its date, and its course week by week."""
