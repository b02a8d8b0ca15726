"""The fitted pipeline, from samples to decisions."""
