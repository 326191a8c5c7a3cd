"""Train the networks. Only `network` and `fit` need torch."""
