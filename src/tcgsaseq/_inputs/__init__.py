"""AnnData and arguments in; checked arrays, the design and set membership out."""
