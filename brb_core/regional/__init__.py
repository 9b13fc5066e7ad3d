"""The regional forecaster: one station, up to three days ahead, from weather and its region's trend."""
