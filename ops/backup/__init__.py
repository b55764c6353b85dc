"""One file that holds a data folder, made while the service runs, and its way back."""
