"""From samples to a result: transforms, limits and monotony around a method. Maps share them."""
