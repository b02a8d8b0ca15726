"""Questions asked of trained runs and of datasets."""
