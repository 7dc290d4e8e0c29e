"""Filters, resampling and the search for unusable stretches."""
