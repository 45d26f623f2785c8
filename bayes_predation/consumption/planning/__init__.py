"""Second stage: lay the tables over years and levels, and decide which cells share a draw."""
