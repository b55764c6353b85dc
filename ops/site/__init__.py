"""The site file: its sections, and the plant that it describes."""
