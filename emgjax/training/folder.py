"""Where scripts written for the first release import `fold_folders` from."""

from emgjax.runs.folder import fold_folders

__all__ = ["fold_folders"]
