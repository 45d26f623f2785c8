"""The bundled, simulated stock."""
