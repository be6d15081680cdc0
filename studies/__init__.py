"""The papers' simulation studies, rerun. `python -m studies` prints them all."""
