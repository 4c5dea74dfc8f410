"""The interfaces, the certificate and the drivers. Knows no built-in."""
