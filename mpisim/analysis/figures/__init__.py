"""Figures, drawn with no pyplot state and no display."""
