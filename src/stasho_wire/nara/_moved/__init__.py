"""The old homes of public names that are now in `wire`, for programs and pickles that use them."""
