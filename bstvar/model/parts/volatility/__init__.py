"""Volatility that moves by variable: the errors' covariance is D_tΩ_tD_t with D_t = diag(√h_t)."""
