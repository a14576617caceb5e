"""Which quota stands on each date, and how it differs from the last run's."""
