"""The engineering of a hydropower reservoir, as pure functions and frozen dataclasses."""
