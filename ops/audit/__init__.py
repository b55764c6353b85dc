"""The audit of a site: its records gathered from tables, telemetry and the journal, and its report."""
