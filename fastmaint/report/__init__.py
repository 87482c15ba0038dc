"""What a stored result says in words, and the HTML page."""
