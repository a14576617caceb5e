"""`bedquota init`: proposes settings from an extract, with the evidence for each."""
