"""Planning, storing and reopening runs, one at a time or as a sweep."""
