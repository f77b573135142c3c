"""Finding image files, reading them as fields, and writing results."""
