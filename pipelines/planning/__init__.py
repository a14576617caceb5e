"""Footprints to capacity and quota. Records and scenarios share all of it."""
