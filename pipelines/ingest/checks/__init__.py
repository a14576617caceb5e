"""What may be wrong with a file or with the spells. Each module declares its checks, and `registry` finds them."""
