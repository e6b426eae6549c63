"""The self-supervised learners: features, trials of hyperparameters, SSL-MS and SSL-HPT."""
