"""The model: least squares, weights, and the scores that everything else is made from."""
