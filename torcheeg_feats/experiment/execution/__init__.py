"""How every stage gets its jobs done: the cache, the workers, and messages to the user."""
