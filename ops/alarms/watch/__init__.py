"""From the running service to the views of a snapshot."""
