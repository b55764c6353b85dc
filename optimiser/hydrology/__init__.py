"""From weather, rainfall, stage or a neighbouring gauge to the inflow and evaporation that a study needs."""
