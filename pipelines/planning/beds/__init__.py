"""The beds that each ward needs, now and with the quota."""
