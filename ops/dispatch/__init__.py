"""The dispatcher's plan for a site: from its file, or live from its telemetry."""
