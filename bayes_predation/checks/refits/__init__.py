"""The machinery of refits: changing an assessment, running many fits, and keeping a little of each."""
