"""Prediction intervals and quantiles."""
