"""Self-contained HTML pages: inline SVG, no script and no network."""
