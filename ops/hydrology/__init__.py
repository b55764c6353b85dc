"""Studies of a river and of a run-of-river plant, from the user's files to tables, charts and reports."""
