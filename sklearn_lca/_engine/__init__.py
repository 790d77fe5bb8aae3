"""The numerical core: plain arrays in, plain arrays out, and no scikit-learn.

A *code* is the number of a category within its item, or -1 for a missing answer. A *cell* is
one category of one item; the cells of all items lie side by side on one axis.
"""
