"""Events, triggers and breaks, and cutting a recording into trials by them."""
