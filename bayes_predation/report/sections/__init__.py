"""What each section of the report holds, in the order of a DFO Science Advisory Report."""
