"""One module for each subject, found automatically. Each has a `router`, whose paths are written out in full."""
