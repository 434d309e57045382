"""The figures of the papers that the library implements; `paper_figures.py` draws them."""
