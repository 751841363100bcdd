"""One module for each page of docs/reference/. make_reference.py writes them."""
