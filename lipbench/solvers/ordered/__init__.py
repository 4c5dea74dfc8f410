"""For the ordered l1 norm on a large sparse matrix, where no dense Gram matrix can be afforded."""
