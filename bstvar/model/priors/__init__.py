"""The priors that users choose from."""
