"""The control room's web pages. `static/` is served as it stands: there is no build step."""
