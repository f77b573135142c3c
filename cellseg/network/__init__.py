"""The learned view: a small network that says where each pixel's cell has its middle."""
