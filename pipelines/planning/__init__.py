"""Demand to the quota and the beds needed. `advice` is the stage, for records and scenarios alike."""
