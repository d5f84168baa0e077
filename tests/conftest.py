import matplotlib

# On a desktop, pyplot would start a window system for each figure.
matplotlib.use("agg")
