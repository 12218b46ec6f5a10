"""The likeliest set, for `u-topk`, and the likeliest row at each rank, for `u-kranks`."""
