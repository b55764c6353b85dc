"""The outside world: OPC UA, time-series stores, users' tables and notifications."""
