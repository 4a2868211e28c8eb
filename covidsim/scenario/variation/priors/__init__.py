"""What is known before the data: the families of priors, how they are written, and draws from them."""
