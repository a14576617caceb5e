"""All of Prefect: the `tasks`, the `nightly` flows, `sites` as subflows, and `serve`.

Prefect stores a flow's parameters and the text of errors, so parameters are paths and names, values pass between
tasks in memory, and an unexpected error is stripped of its text. Importing these changes none of Prefect's
settings but its telemetry.
"""

from pipelines.runtime.offline import switch_off_telemetry

switch_off_telemetry()
