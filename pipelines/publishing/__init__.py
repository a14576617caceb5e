"""Tables to the files and databases that planners read."""
