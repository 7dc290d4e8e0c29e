"""The types and names that every other folder shares: a recording, its leads and its waves."""
