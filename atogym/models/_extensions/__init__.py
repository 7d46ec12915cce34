"""What `extend=` sees of a model, and how it reaches rules that do not solve."""
