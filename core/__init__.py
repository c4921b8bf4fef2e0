"""The mathematics of Thalweg and its Python API. It needs numpy, scipy and networkx alone."""
