"""What the commands, the flows and `import bedquota` call: the stages joined to an output folder and a store."""
