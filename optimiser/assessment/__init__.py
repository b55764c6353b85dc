"""What a run-of-river plant yields: its energy, its best size, its turbines and its finances."""
