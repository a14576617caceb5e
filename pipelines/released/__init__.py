"""Released calls that report into a `Findings` or a `Run`, served by today's stages. Nothing else uses them."""
