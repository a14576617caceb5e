"""The whole site against its beds: cancellations, outliers, and where the beds should be."""
