"""What stands between anyone's algorithm and the kernels: checking genomes, and pricing many of them."""
