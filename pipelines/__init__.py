"""All input and output: ingest, store, Prefect flows, publishing, report and command line."""
