"""One pass over the input that keeps only what a query needs, on threads or on a cluster."""
