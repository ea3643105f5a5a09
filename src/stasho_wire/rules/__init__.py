"""The rules of the protocol, one a module. Each module opens with its rule."""
