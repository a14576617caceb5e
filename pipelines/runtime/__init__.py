"""How the process behaves on its machine: no telemetry, so many cores, and errors that are safe to log."""
