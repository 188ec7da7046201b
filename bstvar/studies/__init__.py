"""A whole study in one call: the choices that an expert would make, the fit, and its answer."""
