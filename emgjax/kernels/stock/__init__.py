"""Faster forms of the operations behind stock Flax layers, for any model that runs on a CPU."""
