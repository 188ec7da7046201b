"""From reduced-form errors to structural shocks, u_t = B_t e_t. Each scheme has a file."""
