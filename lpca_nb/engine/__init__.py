"""Loops and linear algebra that any solver may use. Nothing here knows a solver."""
