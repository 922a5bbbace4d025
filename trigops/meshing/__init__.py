"""All that is known of a problem in; a first mesh out, and then finer ones."""
