"""How much genes and sets change, when, and which way."""
