"""Runs a PyTensor graph, and its gradient, without compiling it.

Compiling a stock's density takes far longer than sampling it. With every shape and datum known, the graph
reduces to a short list of array instructions, which one kernel, compiled once for all models, can sweep
forwards for values and backwards for the gradient.

``tracing`` walks the graph, ``recorder`` turns its arithmetic into instructions, and ``machine`` runs them.
"""
