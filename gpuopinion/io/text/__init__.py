"""Text in any encoding and layout, as columns of cells."""
