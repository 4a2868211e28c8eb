"""The computations behind the commands. They take and return values, and neither print nor write."""
