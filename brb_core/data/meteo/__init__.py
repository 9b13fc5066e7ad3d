"""Weather from coordinates: Open-Meteo's forecasts and its archive of them, as ordinary files."""
