"""The level of every test and the coverage of every interval, on clean and on messy data."""
