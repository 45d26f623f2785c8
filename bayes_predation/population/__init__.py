"""Fish arithmetic, free of any file format or sampler."""
