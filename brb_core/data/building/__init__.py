"""The inputs of a forecast model: built from raw weather, chosen by validation, and saved in the recipe."""
