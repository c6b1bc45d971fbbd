"""Draws charts as inline SVG with labels in HTML, so that they fit any width with no script."""
