"""The comparison of two recordings, folders or simulations."""
