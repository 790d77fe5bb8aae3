"""The only code that knows dataframes, labels and missing markers."""
