"""Where things are kept: the workspace, the store, the output folder, databases and the last run's status."""
