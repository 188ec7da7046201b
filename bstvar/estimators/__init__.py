"""The models that users build, and the choice between them."""
