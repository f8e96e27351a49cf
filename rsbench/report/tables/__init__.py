"""Tables of results: built once as text cells, then written for a terminal, Markdown, LaTeX, CSV or HTML."""
