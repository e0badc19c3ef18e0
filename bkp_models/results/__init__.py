"""What users get back, its file format, and how it is shown."""
