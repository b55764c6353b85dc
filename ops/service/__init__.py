"""The live service: ingest, plant state, advice and jobs."""
