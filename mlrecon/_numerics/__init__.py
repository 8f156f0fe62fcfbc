"""Linear algebra and statistics that the methods for curves and for maps share."""
