"""The checks that `geopkg doctor` runs. They only read, and never repair anything."""
