"""Which inputs move an output: Sobol indices, Morris screening, elasticities and variance shares."""
