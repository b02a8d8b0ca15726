"""Recordings, electrode layouts, splits, file readers and datasets."""
