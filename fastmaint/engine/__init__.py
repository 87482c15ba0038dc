"""From labelled inputs, through tiles and kernels, to a Dataset. It knows no model by name."""
