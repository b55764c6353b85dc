"""The Headrace application: site file, live service, API, console, reports and command line."""
