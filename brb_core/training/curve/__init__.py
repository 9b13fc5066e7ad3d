"""Building, tuning and training the curve family, and making it obey statements."""
