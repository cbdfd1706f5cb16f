"""From counts to outputs: by prices, by SLSQP and in blocks; and marginal costs."""
