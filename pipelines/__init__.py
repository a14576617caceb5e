"""All input and output. Each row of the table in docs/architecture.md imports only the rows below it."""

from pipelines.forwards import install_forwards

install_forwards()
