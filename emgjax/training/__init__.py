"""Fitting a network to arrays: the step, the loop, devices and checkpoints."""
