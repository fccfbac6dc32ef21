"""Analysis priors and design priors."""
