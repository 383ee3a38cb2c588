"""Link measurements: one reader for each tool, all ending in a Series."""
