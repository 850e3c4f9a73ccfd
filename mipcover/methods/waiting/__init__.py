"""What a solve does while the user waits: for kernels to compile, or for a proof."""
