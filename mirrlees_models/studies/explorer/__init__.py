"""A local page on which sliders change an economy, and its optimal tax follows."""
