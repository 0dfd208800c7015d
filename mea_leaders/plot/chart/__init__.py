"""The description of a figure, and its two renderers: Matplotlib and SVG."""
