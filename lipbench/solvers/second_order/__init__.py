"""The semismooth Newton method, and its linear algebra."""
