"""An assessment with its posterior: fitting it, drawing from it, and its file."""
