"""The Gaussian process in a plane, and the measurements that it describes."""
