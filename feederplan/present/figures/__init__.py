"""Figures of feeders and jobs. Matplotlib is imported by the first drawing, and not before."""
