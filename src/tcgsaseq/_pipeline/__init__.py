"""The steps between checked inputs and stored tables, as the options choose them."""
